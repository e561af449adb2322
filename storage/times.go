package storage

import (
	"cmp"
	"context"
	"encoding/binary"
	"hash/maphash"
	"math"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
)

// Under a window Pebble holds the time of each edge both ways: by edge, to
// refresh it, and in order of time, to expire it. A vertex's own time is held
// as that of an edge to no vertex.
type timedEdge struct {
	time int64
	key  edgeKey
}

func vertexKey(v uint32) edgeKey   { return keyOf(v, NoIndex) }
func isVertexKey(key edgeKey) bool { return uint32(key) == NoIndex }

func (t timedEdge) compare(other timedEdge) int {
	return cmp.Or(cmp.Compare(t.time, other.time), cmp.Compare(t.key, other.key))
}

// appendTime appends a time in a form that sorts.
func appendTime(b []byte, time int64) []byte {
	return binary.BigEndian.AppendUint64(b, uint64(time)^1<<63)
}

func parseTime(b []byte) int64 { return int64(binary.BigEndian.Uint64(b) ^ 1<<63) }

func (t timedEdge) append(b []byte) []byte {
	return binary.BigEndian.AppendUint64(appendTime(append(b, keyEdgeByTime), t.time), t.key)
}

func parseTimedEdge(key []byte) (timedEdge, bool) {
	if len(key) != 16 {
		return timedEdge{}, false
	}
	return timedEdge{parseTime(key), binary.BigEndian.Uint64(key[8:])}, true
}

func timeKey(b []byte, key edgeKey) []byte {
	return binary.BigEndian.AppendUint64(append(b, keyTimeOfEdge), key)
}

// timeOf returns the stored time of an edge, or of a vertex. Only the latter has added.
func timeOf(r pebble.Reader, key edgeKey) (vertexTime, error) {
	value, err := get(r, timeKey(nil, key))
	switch {
	case value == nil:
		return noVertexTime, err
	case len(value) == 8 && !isVertexKey(key):
		return vertexTime{parseTime(value), noTime}, nil
	case len(value) == 16 && isVertexKey(key):
		return vertexTime{parseTime(value), parseTime(value[8:])}, nil
	}
	return noVertexTime, damaged("the time of the edge between vertex indexes %d and %d", vertexOf(key), uint32(key))
}

// A timeChange gives an edge's time before and after, either of which may be noTime.
type timeChange struct {
	key      edgeKey
	old, new int64
	added    int64 // for a vertex
}

func writeTimes(batch *writeBatch, changes []timeChange) {
	var key [17]byte
	var value [16]byte
	for _, c := range changes {
		switch {
		case c.new == noTime:
			batch.delete(timeKey(key[:0], c.key))
		case isVertexKey(c.key):
			batch.set(timeKey(key[:0], c.key), appendTime(appendTime(value[:0], c.new), c.added))
		default:
			batch.set(timeKey(key[:0], c.key), appendTime(value[:0], c.new))
		}
	}
	for _, c := range changes {
		if c.old == c.new {
			continue
		}
		if c.old != noTime {
			batch.delete(timedEdge{c.old, c.key}.append(key[:0]))
		}
		if c.new != noTime {
			batch.set(timedEdge{c.new, c.key}.append(key[:0]), nil)
		}
	}
}

// SetWindow durably sets how long an edge outlives its latest event. Zero ends
// the window and forgets all times. A shorter window leaves a Remainder, which
// expires what is now too old. There must be none when it is called.
func (s *Store) SetWindow(ctx context.Context, window time.Duration) error {
	s.view.Lock()
	defer s.view.Unlock()
	d := &Delta{After: s.summary}
	g := &d.After
	if g.Window = int64((window + time.Microsecond - 1) / time.Microsecond); g.Window == s.summary.Window {
		return nil
	}
	if err := s.Writable(ctx, 0); err != nil {
		return err
	}
	batch := s.db.newBatch()
	if g.Window == 0 {
		g.Clock = Clock{Late: g.Late}
		batch.deleteFamily(keyMark)
		batch.deleteFamily(keyEdgeByTime)
		batch.deleteFamily(keyTimeOfEdge)
	} else if g.Window < s.summary.Window && (g.Timed+g.TimedVertices > 0 || g.HasUntimedIdle) {
		d.remainder = &Batch{earlier: &Counts{}}
		s.writeRemainder(batch, d)
	} else if g.Clocked {
		deleteOldMarks(batch, &s.summary.Clock) // or a longer window would find whichever were left
	}
	s.folder.fs.Reach(disk.SetWindow)
	if _, err := s.write(batch, d, pebble.Sync); err != nil {
		return err
	}
	s.summary = d.After
	s.setRemainder(d.remainder)
	return nil
}

// checkTimes sees that the two ways hold the same times, of edges and vertices that exist and are not too old.
func (s *Store) checkTimes(ctx context.Context) error {
	g := s.summary
	var sums [2]uint64
	for i, family := range []byte{keyTimeOfEdge, keyEdgeByTime} {
		var entries int64
		err := scan(s.db, []byte{family}, func(key, value []byte) error {
			if family == keyTimeOfEdge {
				key = slices.Concat(value[:min(len(value), 8)], key)
			}
			t, ok := parseTimedEdge(key)
			if !ok || t.time > g.Newest || t.time <= g.horizon() && s.remainder == nil || family == keyTimeOfEdge && !s.holds(t.key) {
				return cmp.Or(s.cursor.Err(), damaged("time entry %x is outside the window or names no edge", key))
			}
			entries++
			sums[i] += maphash.Comparable(idSeed, t)
			return ctx.Err()
		})
		if err != nil {
			return err
		}
		if entries != g.Timed+g.TimedVertices {
			return damaged("it counts %d edges with a time, and %d vertices, and holds %d times", g.Timed, g.TimedVertices, entries)
		}
	}
	if sums[0] != sums[1] {
		return damaged("the two ways of its times disagree")
	}
	return nil
}

// holds reports whether the edge, or the vertex, that a time is for exists.
func (s *Store) holds(key edgeKey) bool {
	if isVertexKey(key) {
		return s.vertices.has(vertexOf(key))
	}
	return !math.IsNaN(s.weight(key))
}
