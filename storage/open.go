package storage

import (
	"context"
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/storetuning"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/attributes"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/compact"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/deltalog"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/expiry"
	"github.com/sgpd/sgpd/storage/internal/history"
	"github.com/sgpd/sgpd/storage/internal/hubs"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
	"github.com/sgpd/sgpd/storage/internal/reduce"
	"github.com/sgpd/sgpd/storage/internal/renumber"
)

// Options are fixed while a store is open.
type Options struct {
	// PebbleBytes bounds Pebble's memtables and block cache together. 4 MiB is about the least that works well.
	PebbleBytes int64
	// Threads is how many goroutines sort and rewrite at once. Zero means one.
	Threads int
	// RecoveryBytes, if not 0, bounds the memory that Open takes after a crash.
	RecoveryBytes int64
	// Progress, if not nil, is told how far a migration has come, and each stage of an import after reading.
	Progress func(stage string, done, total int64)
}

// partitionCells returns the size that partitions are packed to.
func partitionCells(ctx context.Context) int {
	if cells := storetuning.From(ctx).PartitionCells; cells != 0 {
		return min(max(cells, 4), codec.PartitionCells)
	}
	return codec.PartitionCells
}

// Exists reports whether dir holds a store.
func Exists(dir string) bool { return kv.Exists(dir) }

// ScratchDir returns the folder for temporary files of the open store in dir.
// It is emptied when the store closes or opens.
func ScratchDir(dir string) string { return kv.ScratchDir(dir) }

// Open opens the store in dir. It reads only the summary and, if RecoveryBytes allows, the classes of hubs: call SetLimits and Load before
// anything that needs lists or degrees. A folder that it refuses is left as it was.
func Open(ctx context.Context, dir string, options Options) (*Store, error) {
	tuning := storetuning.From(ctx)
	f, db, err := kv.Open(ctx, disk.From(ctx), dir, kv.Options{PebbleBytes: options.PebbleBytes, MemtableBytes: tuning.MemtableBytes, RecoveryBytes: options.RecoveryBytes})
	if err != nil {
		return nil, err
	}
	s := &Store{dir: f, db: db, threads: max(options.Threads, 1), cells: partitionCells(ctx), renumbersEagerly: tuning.RenumberEagerly}
	s.reducer, s.progress = reduce.New(s.threads), options.Progress
	if s.progress == nil {
		s.progress = func(string, int64, int64) {}
	}
	s.graph = Graph{db: db, scratch: f.Scratch(), vertices: new(degrees.Table), dictionary: new(dictionary.Dictionary)}
	s.graph.lists = adjacency.New(s.graph.vertices, s.threads, s.cells, &s.readMu)
	if err := s.readSummary(options.RecoveryBytes); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", dir, err), s.Close())
	}
	return s, nil
}

func (s *Store) readSummary(memory int64) error {
	record, err := kv.Get(s.db, []byte{layout.Header})
	if err != nil {
		return err
	}
	if s.graph.summary, err = layout.ParseSummary(record); err != nil {
		return err
	}
	if memory > 0 && s.graph.summary.Unfinished > memory {
		return &MemoryError{Bytes: s.graph.summary.Unfinished}
	}
	// A budget without space for the classes of hubs is left for the planner to refuse, since it knows the whole need.
	if err := s.recoverTrial(); err != nil || memory > 0 && hubs.Bytes(s.graph.summary.Grouped) > memory {
		return err
	}
	return s.loadHubs()
}

func (s *Store) loadHubs() (err error) {
	if s.graph.dictionary.Hubs == nil {
		s.graph.dictionary.Hubs, err = hubs.Load(s.db, s.graph.summary.Grouped)
	}
	return err
}

// Load reads the index of partitions and the degrees, and rebuilds the overlay from the
// delta log. It migrates a store of format 1, for good. It does nothing the second time.
func (s *Store) Load(ctx context.Context) error {
	if s.loaded || s.failed != nil {
		return s.failed
	}
	s.readMu.Lock()
	defer s.readMu.Unlock()
	return s.loadOrFail(ctx)
}

func (s *Store) loadOrFail(ctx context.Context) error {
	s.loaded = true
	if err := s.load(ctx); err != nil {
		s.failed = fmt.Errorf("load %s: %w", s.dir.Path, err)
	}
	return s.failed
}

func (s *Store) load(ctx context.Context) (err error) {
	s.resizeCache()
	if err := errors.Join(s.loadHubs(), s.graph.lists.Load(s.db, s.graph.summary)); err != nil {
		return err
	}
	if err := s.migrate(ctx); err != nil {
		return err
	}
	s.countPartitions() // a crash may have left the count behind
	if err := s.graph.vertices.Load(s.db, s.graph.summary); err != nil {
		return err
	}
	if s.attributeNames, err = attributes.LoadNames(s.db); err != nil {
		return err
	}
	if s.history.changes, err = history.Size(s.db); err != nil {
		return err
	}
	s.compactor = compact.New(s.db, s.graph.lists, s.graph.vertices, &s.log)
	if err := errors.Join(s.replayLog(ctx), s.loadPending()); err != nil {
		return err
	}
	s.oldest, s.trimmer = expiry.Timed{Time: mutation.NoTime}, expiry.MarkTrimmer{}
	s.graph.lists.ChoosePolicy(s.graph.summary)
	s.graph.dictionary.Load(s.graph.summary, s.graph.vertices.Exists.S)
	return nil
}

// replayLog rebuilds the overlay and brings the degrees up to date.
func (s *Store) replayLog(ctx context.Context) error {
	return s.log.Replay(s.db, s.graph.summary.Slots, func(out []codec.Edit, vertices []graph.VertexChange) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		edits := [2][]codec.Edit{graph.Out: out}
		if !s.graph.summary.Undirected {
			edits[graph.In] = s.reducer.Transpose(out)
		}
		s.graph.vertices.Apply(vertices)
		if err := s.graph.lists.Apply(edits, s.limits.Overlay); err != nil {
			return err
		}
		return s.openableDespite(s.compact(ctx, 0))
	})
}

// unload frees what Load read, and all that has been cached.
func (s *Store) unload() {
	s.ReleaseBatch()
	s.graph.lists.Unload()
	s.graph.vertices.Free()
	s.graph.dictionary.Forget()
	s.loaded, s.log, s.compactor, s.gaps, s.overlayOverflow = false, deltalog.Log{}, nil, renumber.Planner{}, 0
}

// Close flushes the store and unlocks its folder.
func (s *Store) Close() error {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	s.wakeReaders()
	var err error
	if s.wrote && s.failed == nil && s.db.CheckSpace(0) == nil {
		ctx, cancel := context.WithCancel(context.Background())
		cancel() // closing does not wait for Pebble's compactions
		// A short delta log and an empty write-ahead log let the store open quickly under any budget.
		if err = s.compactLongLog(ctx); err == nil {
			s.db.Reach(disk.Flush)
			err = s.db.Flush()
		}
	}
	s.unload()
	err = errors.Join(kv.UnlessFull(err), s.db.Close())
	if err == nil && s.failed == nil {
		err = s.db.Failure() // in the background, and perhaps not yet reported
	}
	return errors.Join(err, s.dir.Release())
}
