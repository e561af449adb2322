// Package deltalog keeps the net effect of each batch until the partitions hold it.
package deltalog

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// The log holds the net effect of each batch until it is compacted. A batch is
// written in pieces, so that reading it back takes little memory however large
// it was. Every record is absolute, so a piece can be applied over partitions
// and chunks that already reflect it or a later one.
const pieceRecords = 8192

// entryBytes is what a piece costs beside its value, in time to read it back.
const entryBytes = 256

// What a log record does to an edge.
const (
	logDelete = iota
	logSetOne
	logSetWeight
)

// A Log knows how far the stored log reaches, and how long it is.
type Log struct {
	bytes int64
	end   []byte // the log before this key has been applied
	piece []byte
}

// A Position is an end that the log has had.
type Position struct {
	key   []byte
	bytes int64
}

// Size returns the length of the log, weighted by the time that it takes to read back.
func (l *Log) Size() int64 { return l.bytes }

// Position returns the end of what has been applied.
func (l *Log) Position() Position { return Position{l.end, l.bytes} }

// Advance follows a commit whose pieces, of so many bytes, have been written.
func (l *Log) Advance(commit uint64, bytes int64) {
	l.bytes, l.end = l.bytes+bytes, layout.LogKey(commit+1, 0)
}

// Truncate removes the log before a position, without syncing.
func (l *Log) Truncate(db *kv.DB, before Position) error {
	db.Reach(disk.TruncateLog)
	batch := db.NewBatch()
	batch.DeleteRange([]byte{layout.Log}, before.key)
	l.bytes -= before.bytes
	return batch.Commit(pebble.NoSync)
}

// Replay reads the stored log from its start, for a graph of so many indexes. It passes
// each piece before it visits it, and visit may write to the database and truncate the log.
func (l *Log) Replay(r pebble.Reader, slots int64, visit func(edits []codec.Edit, vertices []graph.VertexChange) error) error {
	var edits []codec.Edit
	var vertices []graph.VertexChange
	for l.bytes, l.end = 0, []byte{layout.Log}; ; {
		// An iterator that was kept open would pin all that visit writes.
		pieces, err := piecesFrom(r, l.end)
		if err != nil || len(pieces) == 0 {
			return err
		}
		for _, p := range pieces {
			var ok bool
			if edits, vertices, ok = parsePiece(p.value, slots, edits[:0], vertices[:0]); !ok {
				return damage.Errorf("log entry %x", p.key)
			}
			l.bytes, l.end = l.bytes+int64(len(p.value))+entryBytes, slices.Concat(p.key, []byte{0})
			if err := visit(edits, vertices); err != nil {
				return err
			}
		}
	}
}

func appendPiece(b []byte, edits []codec.Edit, vertices []graph.VertexChange) []byte {
	b = binary.AppendUvarint(b, uint64(len(edits)))
	var previous uint32
	for _, e := range edits {
		kind := uint64(logSetWeight)
		if e.Deletes() {
			kind = logDelete
		} else if e.Weight == 1 {
			kind = logSetOne
		}
		b = binary.AppendUvarint(b, uint64(layout.VertexOf(e.Key)-previous)<<2|kind)
		b = binary.LittleEndian.AppendUint32(b, uint32(e.Key))
		if kind == logSetWeight {
			b = binary.LittleEndian.AppendUint64(b, math.Float64bits(e.Weight))
		}
		previous = layout.VertexOf(e.Key)
	}
	previous = 0
	for _, c := range vertices {
		gap := uint64(c.Index-previous) << 1
		if c.Exists {
			gap |= 1
		}
		b = binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(b, gap), uint64(c.New[graph.Out])), uint64(c.New[graph.In]))
		previous = c.Index
	}
	return b
}

func parsePiece(piece []byte, slots int64, edits []codec.Edit, vertices []graph.VertexChange) ([]codec.Edit, []graph.VertexChange, bool) {
	f := layout.Fields{Rest: piece}
	var vertex, highest uint64
	for n := f.Uvarint(); n > 0 && !f.Short; n-- {
		head := f.Uvarint()
		vertex += head >> 2
		neighbor := binary.LittleEndian.Uint32(f.Bytes(4))
		e := codec.Edit{Key: layout.EdgeOf(uint32(vertex), neighbor), Weight: 1}
		switch head & 3 {
		case logDelete:
			e.Weight = math.NaN()
		case logSetWeight:
			e.Weight = math.Float64frombits(binary.LittleEndian.Uint64(f.Bytes(8)))
		}
		edits, highest = append(edits, e), max(highest, vertex, uint64(neighbor))
	}
	for vertex = 0; len(f.Rest) > 0; {
		gap := f.Uvarint()
		vertex += gap >> 1
		vertices = append(vertices, graph.VertexChange{Index: uint32(vertex), Exists: gap&1 != 0, New: graph.Degree{uint32(f.Uvarint()), uint32(f.Uvarint())}})
		highest = max(highest, vertex)
	}
	return edits, vertices, !f.Short && highest < uint64(slots)
}

// UsualBytes estimates a delta's part of the log, if it has no weights.
func UsualBytes(d *graph.Delta) int { return 6*len(d.Edges) + 4*len(d.Vertices) + 1<<10 }

// Write adds a commit's pieces to batch, and returns what they add to the log.
func (l *Log) Write(batch *kv.Batch, commit uint64, edits []codec.Edit, vertices []graph.VertexChange) (bytes int64) {
	for piece := uint32(0); len(edits)+len(vertices) > 0; piece++ {
		e, v := min(len(edits), pieceRecords), min(len(vertices), pieceRecords)
		l.piece = appendPiece(l.piece[:0], edits[:e], vertices[:v])
		batch.Set(layout.LogKey(commit, piece), l.piece)
		edits, vertices = edits[e:], vertices[v:]
		bytes += int64(len(l.piece)) + entryBytes
	}
	return bytes
}

type logPiece struct{ key, value []byte }

// piecesFrom returns a few pieces of the log, from a key on.
func piecesFrom(r pebble.Reader, key []byte) ([]logPiece, error) {
	iter, err := r.NewIter(&pebble.IterOptions{LowerBound: key, UpperBound: []byte{layout.Log + 1}})
	if err != nil {
		return nil, kv.ReadError(err)
	}
	var pieces []logPiece
	for size, ok := 0, iter.First(); ok && size < 256<<10; ok = iter.Next() {
		pieces = append(pieces, logPiece{bytes.Clone(iter.Key()), bytes.Clone(iter.Value())})
		size += len(iter.Value()) + entryBytes
	}
	return pieces, kv.ReadError(iter.Close())
}
