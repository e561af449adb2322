package storage

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
)

// A trial is a delta that the store holds only until Undo. It goes through
// Pebble like any other, unsynced, together with the writes that take it back:
// after a crash, opening the store applies those.
type trial struct {
	before   Summary
	snapshot *pebble.Snapshot // of the ids and attributes before
	inverse  Delta
	edits    [2][]edit // the inverse's, by direction
	names    map[string]bool
	record   []byte
	logBytes int64
}

// undoCopies is how many times its length recovery takes to read an undo record and write it back.
const undoCopies = 5

// Try applies a prepared delta until Undo, which must follow unless it fails.
// Meanwhile Vertex and Neighbors see the graph as it was.
func (s *Store) Try(ctx context.Context, d *Delta) error {
	if d.Cut {
		return badBatch("the batch expires too many edges to be tried")
	}
	s.view.Lock()
	defer s.view.Unlock()
	batch, err := s.stage(ctx, d)
	if err != nil {
		return err
	}
	t, err := s.invert(d, batch)
	if err != nil {
		return errors.Join(err, batch.Close())
	}
	d.After.Unfinished = undoCopies * int64(len(t.record))
	batch.set([]byte{keyUndo}, slices.Concat(t.inverse.After.record(), t.record))
	logBytes := s.appendLog(batch, d.After.Commits, s.sides[Out].edits, d.Vertices)
	t.snapshot = s.db.NewSnapshot()
	s.folder.fs.Reach(disk.Try)
	if _, err = s.write(batch, d, pebble.NoSync); err == nil {
		err = s.follow(ctx, d, logBytes)
	}
	if err != nil {
		return errors.Join(err, t.snapshot.Close())
	}
	s.trial = t
	return nil
}

// invert works out how to take back a delta and the batch that stages it.
func (s *Store) invert(d *Delta, staged *writeBatch) (*trial, error) {
	t := &trial{before: s.summary, names: maps.Clone(s.attributeNames)}
	back := &t.inverse
	// The indexes that the delta took stay, unused, so arrays never shrink.
	*back = Delta{After: s.summary, oldest: s.oldest, nextFree: max(s.dictionary.nextFree, d.After.Identity)}
	back.After.Slots, back.After.Identity, back.After.Commits = d.After.Slots, d.After.Identity, d.After.Commits+1
	back.After.restamp()
	for _, c := range d.Edges {
		back.Edges = append(back.Edges, EdgeChange{c.Src, c.Dst, c.New, c.Old})
		t.edits[Out] = append(t.edits[Out], edit{keyOf(c.Src, c.Dst), c.Old})
		t.edits[In] = append(t.edits[In], edit{keyOf(c.Dst, c.Src), c.Old})
	}
	slices.SortFunc(t.edits[In], func(a, b edit) int { return cmp.Compare(a.key, b.key) })
	for _, c := range d.Vertices {
		back.Vertices = append(back.Vertices, VertexChange{c.Index, c.New, c.Old, c.Exists, c.Existed})
	}
	for _, n := range d.names {
		back.names = append(back.names, naming{n.id, n.index, !n.has})
	}
	for _, c := range d.Attributes {
		old, err := attributeValues(s.db, c.Name, c.Index)
		if err != nil {
			return nil, err
		}
		back.Attributes = append(back.Attributes, AttributeChange{c.Index, c.Name, old})
	}

	undo := s.db.newBatch()
	undo.err = staged.err
	for writes := staged.Reader(); undo.err == nil; {
		_, key, _, ok, err := writes.Next()
		if undo.err = err; !ok {
			break
		}
		old, err := get(s.db, key)
		if undo.err = err; old == nil {
			undo.delete(key)
		} else {
			undo.set(key, old)
		}
	}
	undo.delete([]byte{keyUndo})
	t.logBytes = s.appendLog(undo, back.After.Commits, t.edits[Out], back.Vertices)
	t.record = slices.Clone(undo.Repr())
	return t, errors.Join(undo.err, undo.Close())
}

// Undo takes back what Try applied, and returns the delta that does so.
func (s *Store) Undo(ctx context.Context) (*Delta, error) {
	s.view.Lock()
	defer s.view.Unlock()
	t := s.trial
	s.trial = nil
	if s.failed = cmp.Or(s.failed, t.snapshot.Close()); s.failed != nil {
		return nil, s.failed
	}
	if err := s.writeUndo(t.record, &t.inverse); err != nil {
		return nil, err
	}
	s.sides[Out].edits, s.sides[In].edits = t.edits[Out], t.edits[In]
	err := s.follow(ctx, &t.inverse, t.logBytes)
	s.attributeNames = t.names
	return &t.inverse, err
}

func (s *Store) writeUndo(record []byte, inverse *Delta) error {
	s.folder.fs.Reach(disk.Undo)
	batch := s.db.newBatch()
	batch.err = batch.SetRepr(record) // shorter than the batch of Try, which held it
	_, err := s.write(batch, inverse, pebble.NoSync)
	return err
}

// recoverTrial takes back a trial that a crash interrupted.
func (s *Store) recoverTrial() error {
	record, err := get(s.db, []byte{keyUndo})
	if record == nil {
		return err
	}
	var inverse Delta
	if inverse.After, record, err = cutSummary(record); err != nil {
		return err
	}
	if err := s.writeUndo(record, &inverse); err != nil {
		return err
	}
	s.summary = inverse.After
	return nil
}
