package storage

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/attributes"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
	"github.com/sgpd/sgpd/storage/internal/reduce"
)

// A trial is a delta that the store holds only until Undo. It goes through
// Pebble like any other, unsynced, together with the writes that take it back:
// after a crash, opening the store applies those.
type trial struct {
	before   graph.Summary
	snapshot *pebble.Snapshot // of the ids and attributes before
	inverse  reduce.Change
	names    attributes.Names
	record   []byte
	logBytes int64
	history  historyState
}

// undoCopies is how many times its length recovery takes to read an undo record and write it back.
const undoCopies = 5

// Try applies a prepared delta until Undo, which must follow unless it fails.
// Meanwhile Vertex and Neighbors see the graph as it was.
func (s *Store) Try(ctx context.Context, delta *graph.Delta) error {
	if delta.Partial {
		return &graph.BatchError{Err: errors.New("the batch expires too many edges to be tried")}
	}
	s.readMu.Lock()
	defer s.readMu.Unlock()
	d, batch, err := s.stage(ctx, delta)
	if err != nil {
		return err
	}
	t, err := s.invert(d, batch)
	if err != nil {
		return errors.Join(err, batch.Close())
	}
	d.After.Unfinished = undoCopies * int64(len(t.record))
	batch.Set([]byte{layout.Undo}, slices.Concat(layout.HeaderRecord(t.inverse.After), t.record))
	logBytes := s.log.Write(batch, d.After.Commits, d.Edits[graph.Out], d.Vertices)
	t.snapshot = s.db.NewSnapshot()
	s.db.Reach(disk.Try)
	if _, err = s.write(batch, d, pebble.NoSync); err == nil {
		err = s.applyToMemory(ctx, d, logBytes)
	}
	if err != nil {
		return errors.Join(err, t.snapshot.Close())
	}
	s.trial = t
	return nil
}

// invert works out how to take back a delta and the batch that stages it.
func (s *Store) invert(d *reduce.Change, staged *kv.Batch) (*trial, error) {
	t := &trial{before: s.graph.summary, names: maps.Clone(s.attributeNames)}
	back := &t.inverse
	// The indexes that the delta took stay, unused, so arrays never shrink.
	_, leastFree := s.graph.dictionary.FreeIndexes()
	*back = reduce.Change{Delta: graph.Delta{After: s.graph.summary}, Oldest: s.oldest, NextFree: max(leastFree, d.After.Identity)}
	back.After.Slots, back.After.Identity, back.After.Commits = d.After.Slots, d.After.Identity, d.After.Commits+1
	back.After.Stamp = layout.NewStamp()
	for _, c := range d.Edges {
		back.Edges = append(back.Edges, graph.EdgeChange{Src: c.Src, Dst: c.Dst, Old: c.New, New: c.Old})
		back.Edits[graph.Out] = append(back.Edits[graph.Out], codec.Edit{Key: layout.EdgeOf(c.Src, c.Dst), Weight: c.Old})
		back.Edits[graph.In] = append(back.Edits[graph.In], codec.Edit{Key: layout.EdgeOf(c.Dst, c.Src), Weight: c.Old})
	}
	slices.SortFunc(back.Edits[graph.In], func(a, b codec.Edit) int { return cmp.Compare(a.Key, b.Key) })
	for _, c := range d.Vertices {
		back.Vertices = append(back.Vertices, graph.VertexChange{Index: c.Index, Old: c.New, New: c.Old, Existed: c.Exists, Exists: c.Existed})
	}
	for _, n := range d.Entries {
		back.Entries = append(back.Entries, dictionary.Entry{ID: n.ID, Index: n.Index, Has: !n.Has})
	}
	for _, c := range d.Attributes {
		old, err := attributes.Values(s.db, c.Name, c.Index)
		if err != nil {
			return nil, err
		}
		back.Attributes = append(back.Attributes, graph.AttributeChange{Index: c.Index, Name: c.Name, Values: old})
	}

	undo := s.db.NewBatch()
	undo.Err = staged.Err
	for writes := staged.Reader(); undo.Err == nil; {
		_, key, _, ok, err := writes.Next()
		undo.Err = err
		if !ok {
			break
		}
		old, err := kv.Get(s.db, key)
		undo.Err = err
		if old == nil {
			undo.Delete(key)
		} else {
			undo.Set(key, old)
		}
	}
	undo.Delete([]byte{layout.Undo})
	t.logBytes = s.log.Write(undo, back.After.Commits, back.Edits[graph.Out], back.Vertices)
	t.history = s.writeHistory(undo, &graph.Delta{After: back.After}) // the trial and its undoing change nothing
	t.record = slices.Clone(undo.Repr())
	return t, errors.Join(undo.Err, undo.Close())
}

// Undo takes back what Try applied, and returns the delta that does so.
func (s *Store) Undo(ctx context.Context) (*graph.Delta, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	t := s.trial
	s.trial = nil
	if s.failed = cmp.Or(s.failed, t.snapshot.Close()); s.failed != nil {
		return nil, s.failed
	}
	if err := s.writeUndo(t.record, &t.inverse); err != nil {
		return nil, err
	}
	err := s.applyToMemory(ctx, &t.inverse, t.logBytes)
	s.attributeNames, s.history = t.names, t.history
	return &t.inverse.Delta, err
}

func (s *Store) writeUndo(record []byte, inverse *reduce.Change) error {
	s.db.Reach(disk.Undo)
	batch := s.db.NewBatch()
	batch.Err = batch.SetRepr(record) // shorter than the batch of Try, which held it
	_, err := s.write(batch, inverse, pebble.NoSync)
	return err
}

// recoverTrial takes back a trial that a crash interrupted.
func (s *Store) recoverTrial() error {
	record, err := kv.Get(s.db, []byte{layout.Undo})
	if record == nil {
		return err
	}
	var inverse reduce.Change
	if inverse.After, record, err = layout.CutSummary(record); err != nil {
		return err
	}
	if err := s.writeUndo(record, &inverse); err != nil {
		return err
	}
	s.graph.summary = inverse.After
	return nil
}
