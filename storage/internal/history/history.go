// Package history keeps what recent commits changed, with the values from before. State that
// was saved at an earlier version catches up by it. The delta log would not do: it
// has only the new values, and is truncated at its own pace.
//
// Each record names the stamps of the versions before and after it. So whatever changes a
// graph without a record breaks the chain, and no state is taken across it.
package history

import (
	"encoding/binary"
	"math"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Changes returns the size of a delta, in the unit that the history is measured in.
func Changes(d *graph.Delta) int64 {
	return int64(1 + len(d.Edges) + len(d.Vertices) + len(d.Attributes))
}

// How a record gives a weight.
const (
	absent = iota
	one
	stored
)

func kindOf(weight float64) uint64 {
	switch {
	case math.IsNaN(weight):
		return absent
	case weight == 1:
		return one
	}
	return stored
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// pieceChanges bounds the edges of a record and its vertices, so that reading one takes little memory.
const pieceChanges = 4096

// Write adds to a batch the records of a delta that follows the version with the given stamp.
// Only the last of them leads to another stamp.
func Write(batch *kv.Batch, before uint64, d *graph.Delta) {
	var b []byte
	rest := *d
	for piece := uint32(0); ; piece++ {
		e, v := min(len(rest.Edges), pieceChanges), min(len(rest.Vertices), pieceChanges)
		key := layout.HistoryKey(d.After.Commits, piece)
		if e == len(rest.Edges) && v == len(rest.Vertices) {
			batch.Set(key, appendRecord(b[:0], before, d.After.Stamp, &rest))
			return
		}
		b = appendRecord(b[:0], before, before, &graph.Delta{Edges: rest.Edges[:e], Vertices: rest.Vertices[:v]})
		batch.Set(key, b)
		rest.Edges, rest.Vertices = rest.Edges[e:], rest.Vertices[v:]
	}
}

func appendRecord(b []byte, before, after uint64, d *graph.Delta) []byte {
	b = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(b, before), after)
	for _, count := range [...]int{len(d.Edges), len(d.Vertices), len(d.Attributes)} {
		b = binary.AppendUvarint(b, uint64(count))
	}
	var previous uint32
	for _, e := range d.Edges {
		b = binary.LittleEndian.AppendUint32(binary.AppendUvarint(b, uint64(e.Src-previous)<<4|kindOf(e.Old)<<2|kindOf(e.New)), e.Dst)
		for _, weight := range [...]float64{e.Old, e.New} {
			if kindOf(weight) == stored {
				b = binary.LittleEndian.AppendUint64(b, math.Float64bits(weight))
			}
		}
		previous = e.Src
	}
	previous = 0
	for _, c := range d.Vertices {
		b = binary.AppendUvarint(b, uint64(c.Index-previous)<<2|bit(c.Existed)<<1|bit(c.Exists))
		for _, degree := range [...]uint32{c.Old[graph.Out], c.Old[graph.In], c.New[graph.Out], c.New[graph.In]} {
			b = binary.AppendUvarint(b, uint64(degree))
		}
		previous = c.Index
	}
	return b
}

// A record is one that has been read as far as its changes.
type record struct {
	before, after               uint64
	edges, vertices, attributes uint64
	rest                        layout.Fields
}

func (r *record) changes() int64 { return int64(1 + r.edges + r.vertices + r.attributes) }

func scan(db pebble.Reader, visit func(*record) error) error {
	return kv.Scan(db, []byte{layout.History}, func(key, value []byte) error {
		r := record{rest: layout.Fields{Rest: value}}
		f := &r.rest
		r.before, r.after = binary.LittleEndian.Uint64(f.Bytes(8)), binary.LittleEndian.Uint64(f.Bytes(8))
		r.edges, r.vertices, r.attributes = f.Uvarint(), f.Uvarint(), f.Uvarint()
		if f.Short || max(r.edges, r.vertices, r.attributes) > math.MaxUint32 {
			return damage.Errorf("history record %x", key)
		}
		return visit(&r)
	})
}

// Size returns the changes of all the records.
func Size(db pebble.Reader) (changes int64, err error) {
	err = scan(db, func(r *record) error {
		changes += r.changes()
		return nil
	})
	return changes, err
}

// A Span is the records between two versions.
type Span struct {
	// Changes is their size, and Attributes counts the attributes that they set.
	Changes, Attributes int64
}

// Read visits the deltas from the version with a stamp to the given one, and reports whether the history has them all.
// They have only their edges and vertices, and are valid during the visit. Visit may be nil.
func Read(db pebble.Reader, stamp uint64, to graph.Summary, visit func(*graph.Delta)) (span Span, complete bool, err error) {
	var d graph.Delta
	err = scan(db, func(r *record) error {
		if r.before != stamp {
			return nil
		}
		stamp, span = r.after, Span{span.Changes + r.changes(), span.Attributes + int64(r.attributes)}
		if visit == nil {
			return nil
		}
		if !r.parse(&d, to.Slots) {
			return damage.Errorf("the history record of stamp %x", r.after)
		}
		visit(&d)
		return nil
	})
	return span, err == nil && stamp == to.Stamp, err
}

func (r *record) parse(d *graph.Delta, slots int64) bool {
	f := &r.rest
	weight := func(kind uint64) float64 {
		if kind == stored {
			return math.Float64frombits(binary.LittleEndian.Uint64(f.Bytes(8)))
		}
		return [...]float64{absent: math.NaN(), one: 1}[kind&1]
	}
	d.Edges, d.Vertices = d.Edges[:0], d.Vertices[:0]
	var vertex, end uint64
	for n := r.edges; n > 0 && !f.Short; n-- {
		head := f.Uvarint()
		vertex += head >> 4
		e := graph.EdgeChange{Src: uint32(vertex), Dst: binary.LittleEndian.Uint32(f.Bytes(4))}
		e.Old = weight(head >> 2 & 3)
		e.New = weight(head & 3)
		d.Edges, end = append(d.Edges, e), max(end, vertex+1, uint64(e.Dst)+1)
	}
	degree := func() graph.Degree { return graph.Degree{uint32(f.Uvarint()), uint32(f.Uvarint())} }
	vertex = 0
	for n := r.vertices; n > 0 && !f.Short; n-- {
		head := f.Uvarint()
		vertex += head >> 2
		d.Vertices = append(d.Vertices, graph.VertexChange{Index: uint32(vertex), Existed: head&2 != 0, Exists: head&1 != 0, Old: degree(), New: degree()})
		end = max(end, vertex+1)
	}
	return !f.Short && len(f.Rest) == 0 && end <= uint64(slots)
}
