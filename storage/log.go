package storage

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/cockroachdb/pebble/v2"
)

// The log holds the net effect of each batch until it is folded. A batch is
// written in pieces, so that reading it back takes little memory however large
// it was. Every record is absolute, so a piece can be applied over partitions
// and chunks that already reflect it or a later one.
const pieceRecords = 8192

// logEntryBytes is what a piece costs beside its value, in time to read it back.
const logEntryBytes = 256

// What a log record does to an edge.
const (
	logDelete = iota
	logSetOne
	logSetWeight
)

func appendPiece(b []byte, edits []edit, vertices []VertexChange) []byte {
	b = binary.AppendUvarint(b, uint64(len(edits)))
	var previous uint32
	for _, e := range edits {
		kind := uint64(logSetWeight)
		if e.deletes() {
			kind = logDelete
		} else if e.weight == 1 {
			kind = logSetOne
		}
		b = binary.AppendUvarint(b, uint64(vertexOf(e.key)-previous)<<2|kind)
		b = binary.LittleEndian.AppendUint32(b, uint32(e.key))
		if kind == logSetWeight {
			b = binary.LittleEndian.AppendUint64(b, math.Float64bits(e.weight))
		}
		previous = vertexOf(e.key)
	}
	previous = 0
	for _, c := range vertices {
		gap := uint64(c.Index-previous) << 1
		if c.Exists {
			gap |= 1
		}
		b = binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(b, gap), uint64(c.New[Out])), uint64(c.New[In]))
		previous = c.Index
	}
	return b
}

func parsePiece(piece []byte, slots int64, edits []edit, vertices []VertexChange) ([]edit, []VertexChange, bool) {
	f := fields{rest: piece}
	var vertex, highest uint64
	for n := f.uvarint(); n > 0 && !f.short; n-- {
		head := f.uvarint()
		vertex += head >> 2
		neighbor := binary.LittleEndian.Uint32(f.bytes(4))
		e := edit{keyOf(uint32(vertex), neighbor), 1}
		switch head & 3 {
		case logDelete:
			e.weight = math.NaN()
		case logSetWeight:
			e.weight = math.Float64frombits(binary.LittleEndian.Uint64(f.bytes(8)))
		}
		edits, highest = append(edits, e), max(highest, vertex, uint64(neighbor))
	}
	for vertex = 0; len(f.rest) > 0; {
		gap := f.uvarint()
		vertex += gap >> 1
		vertices = append(vertices, VertexChange{Index: uint32(vertex), Exists: gap&1 != 0, New: Degree{uint32(f.uvarint()), uint32(f.uvarint())}})
		highest = max(highest, vertex)
	}
	return edits, vertices, !f.short && highest < uint64(slots)
}

// usualLogBytes estimates a delta's part of the log, if it has no weights.
func usualLogBytes(d *Delta) int { return 6*len(d.Edges) + 4*len(d.Vertices) + 1<<10 }

// appendLog adds a commit's pieces to batch, and returns what they add to the log.
func (s *Store) appendLog(batch *writeBatch, commit uint64, edits []edit, vertices []VertexChange) (bytes int64) {
	for piece := uint32(0); len(edits)+len(vertices) > 0; piece++ {
		e, v := min(len(edits), pieceRecords), min(len(vertices), pieceRecords)
		s.piece = appendPiece(s.piece[:0], edits[:e], vertices[:v])
		batch.set(logKey(commit, piece), s.piece)
		edits, vertices = edits[e:], vertices[v:]
		bytes += int64(len(s.piece)) + logEntryBytes
	}
	return bytes
}

// replayLog rebuilds the overlay and brings the vertex table up to date.
func (s *Store) replayLog(ctx context.Context) error {
	s.logEnd = []byte{keyLog}
	for {
		// Applying a piece may fold, and an iterator kept open would pin all that it writes.
		pieces, err := s.piecesFrom(s.logEnd)
		if err != nil || len(pieces) == 0 {
			return err
		}
		for _, p := range pieces {
			if err := ctx.Err(); err != nil {
				return err
			}
			out := &s.sides[Out]
			var ok bool
			if out.edits, s.delta.Vertices, ok = parsePiece(p.value, s.summary.Slots, out.edits[:0], s.delta.Vertices[:0]); !ok {
				return damaged("log entry %x", p.key)
			}
			s.transposeEdits()
			s.vertices.apply(s.delta.Vertices)
			s.logBytes += int64(len(p.value)) + logEntryBytes
			s.logEnd = slices.Concat(p.key, []byte{0})
			if err := s.applyEdits(ctx); err != nil {
				return err
			}
			if err := s.openableDespite(s.settleOrPause(ctx, 0)); err != nil {
				return err
			}
		}
	}
}

// openableDespite passes over a full disk, if what could not be folded fits in the cache's memory.
func (s *Store) openableDespite(err error) error {
	if err == nil || unlessFull(err) != nil {
		return err
	} else if s.borrowed > s.limits.Cache {
		return fmt.Errorf("%w; a larger budget would open the store without writing", err)
	}
	return nil
}

type logPiece struct{ key, value []byte }

// piecesFrom returns a few pieces of the log, from a key on.
func (s *Store) piecesFrom(key []byte) ([]logPiece, error) {
	iter, err := s.db.NewIter(&pebble.IterOptions{LowerBound: key, UpperBound: []byte{keyLog + 1}})
	if err != nil {
		return nil, readError(err)
	}
	var pieces []logPiece
	for size, ok := 0, iter.First(); ok && size < 256<<10; ok = iter.Next() {
		pieces = append(pieces, logPiece{bytes.Clone(iter.Key()), bytes.Clone(iter.Value())})
		size += len(iter.Value()) + logEntryBytes
	}
	return pieces, readError(iter.Close())
}
