// Package expiry stores what a window must remember: the times of edges and vertices, and marks of past events.
package expiry

import (
	"cmp"
	"context"
	"encoding/binary"
	"hash/maphash"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Timed is an edge with its time. Pebble holds those both ways: by edge, to
// refresh it, and in order of time, to expire it. A vertex's own time is held
// as that of an edge to no vertex.
type Timed struct {
	Time int64
	Key  layout.Edge
}

// VertexKey returns the key of the time of a vertex.
func VertexKey(v uint32) layout.Edge { return layout.EdgeOf(v, graph.NoIndex) }

// IsVertexKey reports whether a key is that of a vertex, and not of an edge.
func IsVertexKey(key layout.Edge) bool { return uint32(key) == graph.NoIndex }

func (t Timed) compare(other Timed) int {
	return cmp.Or(cmp.Compare(t.Time, other.Time), cmp.Compare(t.Key, other.Key))
}

// AppendTime appends a time in a form that sorts.
func AppendTime(b []byte, time int64) []byte {
	return binary.BigEndian.AppendUint64(b, uint64(time)^1<<63)
}

func parseTime(b []byte) int64 { return int64(binary.BigEndian.Uint64(b) ^ 1<<63) }

func (t Timed) append(b []byte) []byte {
	return binary.BigEndian.AppendUint64(AppendTime(append(b, layout.EdgesByTime), t.Time), t.Key)
}

func parseTimedEdge(key []byte) (Timed, bool) {
	if len(key) != 16 {
		return Timed{}, false
	}
	return Timed{parseTime(key), binary.BigEndian.Uint64(key[8:])}, true
}

// TimeKey appends the key under which an edge's time is stored.
func TimeKey(b []byte, key layout.Edge) []byte {
	return binary.BigEndian.AppendUint64(append(b, layout.TimeOfEdge), key)
}

// TimeOf returns the stored time of an edge, or of a vertex. Only the latter has added.
func TimeOf(r pebble.Reader, key layout.Edge) (VertexTime, error) {
	value, err := kv.Get(r, TimeKey(nil, key))
	switch {
	case value == nil:
		return NoVertexTime, err
	case len(value) == 8 && !IsVertexKey(key):
		return VertexTime{parseTime(value), mutation.NoTime}, nil
	case len(value) == 16 && IsVertexKey(key):
		return VertexTime{parseTime(value), parseTime(value[8:])}, nil
	}
	return NoVertexTime, damage.Errorf("the time of the edge between vertex indexes %d and %d", layout.VertexOf(key), uint32(key))
}

// A Change gives an edge's time before and after, either of which may be NoTime.
type Change struct {
	Key      layout.Edge
	Old, New int64
	Added    int64 // for a vertex
}

// WriteTimes adds changes of times to a batch.
func WriteTimes(batch *kv.Batch, changes []Change) {
	var key [17]byte
	var value [16]byte
	for _, c := range changes {
		switch {
		case c.New == mutation.NoTime:
			batch.Delete(TimeKey(key[:0], c.Key))
		case IsVertexKey(c.Key):
			batch.Set(TimeKey(key[:0], c.Key), AppendTime(AppendTime(value[:0], c.New), c.Added))
		default:
			batch.Set(TimeKey(key[:0], c.Key), AppendTime(value[:0], c.New))
		}
	}
	for _, c := range changes {
		if c.Old == c.New {
			continue
		}
		if c.Old != mutation.NoTime {
			batch.Delete(Timed{c.Old, c.Key}.append(key[:0]))
		}
		if c.New != mutation.NoTime {
			batch.Set(Timed{c.New, c.Key}.append(key[:0]), nil)
		}
	}
}

// Check sees that the two ways hold the same times, of edges and vertices that exist and are not too old.
// Times may be too old while a batch is pending.
func Check(ctx context.Context, db *kv.DB, g *graph.Clock, pending bool, exists func(layout.Edge) (bool, error)) error {
	var sums [2]uint64
	seed := maphash.MakeSeed()
	for i, family := range []byte{layout.TimeOfEdge, layout.EdgesByTime} {
		var entries int64
		err := kv.Scan(db, []byte{family}, func(key, value []byte) error {
			if family == layout.TimeOfEdge {
				key = slices.Concat(value[:min(len(value), 8)], key)
			}
			t, ok := parseTimedEdge(key)
			ok = ok && t.Time <= g.Newest && (pending || t.Time > g.Horizon())
			var err error
			if ok && family == layout.TimeOfEdge {
				ok, err = exists(t.Key)
			}
			if !ok {
				return cmp.Or(err, damage.Errorf("time entry %x is outside the window or names no edge", key))
			}
			entries++
			sums[i] += maphash.Comparable(seed, t)
			return ctx.Err()
		})
		if err != nil {
			return err
		}
		if entries != g.Timed+g.TimedVertices {
			return damage.Errorf("it counts %d edges with a time, and %d vertices, and holds %d times", g.Timed, g.TimedVertices, entries)
		}
	}
	if sums[0] != sums[1] {
		return damage.Errorf("the two ways of its times disagree")
	}
	return nil
}

// A VertexTime covers the events of a vertex that none of its edges stands for.
type VertexTime struct {
	// Last is the newest of them, and added the newest that would have added the vertex.
	Last, Added int64
}

// NoVertexTime is the time of a vertex that has none.
var NoVertexTime = VertexTime{mutation.NoTime, mutation.NoTime}

// ForgetAll adds to a batch the removal of all times and marks.
func ForgetAll(batch *kv.Batch) {
	batch.DeleteFamily(layout.Marks)
	batch.DeleteFamily(layout.EdgesByTime)
	batch.DeleteFamily(layout.TimeOfEdge)
}
