package storage

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
	"github.com/sgpd/sgpd/storage/internal/merge"
)

// Merge commits a long run of batches as one version, by sorting their mutations and rewriting all the lists
// in one pass. The graph and the counts are those of committing the batches one by one, but there is no delta.
// It takes so many bytes beside the store's limits, up to half of them in the Go heap, and asks fits before the graph grows.
// Expected is about how many mutations the run will have.
//
// Fill gives the batches to add, which keeps no reference to them. Add refuses a batch that has a key, deletes a vertex,
// sets an attribute or is not valid, and one for which memory or disk space is lacking. It then refuses all later
// ones too. The batches before it are merged if fill returns true.
//
// Merge reports false, and has changed nothing, if it has no batches to merge or the disk fills. It does so without
// calling fill if the store has a window, a pending batch or an open snapshot. A crash leaves all of the run or none.
func (s *Store) Merge(ctx context.Context, memory, expected int64, fits func(graph.Summary) bool, fill func(add func(*graph.Batch) bool) bool) (_ graph.Counts, merged bool, _ error) {
	if s.failed != nil {
		return graph.Counts{}, false, s.failed
	} else if !s.loaded {
		return graph.Counts{}, false, ErrClosed
	}
	if s.graph.summary.Window > 0 || s.pending != nil || s.trial != nil || s.snapshots.Load() > 0 || memory < merge.LeastBytes {
		return graph.Counts{}, false, nil
	}
	s.ReleaseBatch()
	dir := filepath.Join(s.dir.Scratch(), "merged")
	defer s.dir.FS.RemoveAll(dir) //nolint:errcheck // the next opening empties the scratch folder
	result, err := s.writeMerged(ctx, dir, merge.Options{
		Memory: memory, Expected: expected, Threads: s.threads, Scratch: s.dir.Scratch(), Fits: fits,
		Progress: func(done, total int64) { s.progress("merging the mutations", done, total) },
	}, fill)
	if err == nil && len(result.Tables) > 0 {
		err = s.db.Flush() // a log that is written again must not reach back before the tables
	}
	if disk.IsFull(err) || err == nil && len(result.Tables) == 0 {
		return graph.Counts{}, false, nil
	} else if err == nil {
		err = s.adoptMerged(ctx, result)
	}
	if err != nil {
		return graph.Counts{}, false, fmt.Errorf("merge the mutations: %w", err)
	}
	return result.Counts, true, nil
}

// writeMerged collects a run and writes its tables in a folder. It returns no tables if there is nothing to merge.
func (s *Store) writeMerged(ctx context.Context, dir string, o merge.Options, fill func(add func(*graph.Batch) bool) bool) (merge.Result, error) {
	run, err := merge.New(merge.Source{
		DB: s.db, Summary: s.graph.summary, Vertices: s.graph.vertices, Lists: s.graph.lists, Dictionary: s.graph.dictionary, Cells: s.cells,
	}, o)
	if err != nil {
		return merge.Result{}, err
	}
	defer run.Close()
	if err := s.Writable(ctx, run.DiskBytes(0)/2); err != nil { // a write is taken to need twice its size
		return merge.Result{}, err
	}
	s.db.Reach(disk.Sort)
	open := true
	wanted := fill(func(b *graph.Batch) bool {
		open = open && ctx.Err() == nil && disk.Room(s.dir.FS, s.dir.Path, run.DiskBytes(b.Len())) == nil && run.Add(b)
		return open
	})
	if err := errors.Join(run.Err(), ctx.Err()); err != nil || !wanted || run.Mutations() == 0 {
		return merge.Result{}, err
	}
	s.db.Reach(disk.Merge)
	return run.WriteTables(ctx, s.dir.FS, dir)
}

// adoptMerged moves the store to the tables of a merge.
func (s *Store) adoptMerged(ctx context.Context, result merge.Result) error {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	s.graph.lists.ForgetCursors()
	ctx = context.WithoutCancel(ctx) // from here on, stopping would leave the store unusable
	s.db.Reach(disk.AdoptMerge)
	s.wrote, s.failed = true, s.db.IngestReplacing(ctx, result.Tables, layout.Partitions)
	if s.failed != nil {
		return s.failed
	}
	s.unload()
	s.graph.summary = result.After
	return s.loadOrFail(ctx)
}
