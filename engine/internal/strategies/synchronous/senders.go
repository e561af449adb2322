package synchronous

import (
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
)

// A sending is a vertex with its places among the senders and the earlier ones, either of which may be -1.
type sending struct {
	vertex      uint32
	now, before int32
}

// A senderStream yields the senders of a range in order. For a carry it yields
// those whose change of message is not the one they had an iteration earlier.
// The others would push the same differences again (DZiG's DelZero).
type senderStream struct{ i, j, endI, endJ int }

func (r *refinement) stream(lo, hi uint32, carry bool) (s senderStream) {
	s.i, _ = slices.BinarySearch(r.senders.vertices, lo)
	s.endI, _ = slices.BinarySearch(r.senders.vertices, hi)
	if carry {
		s.j, _ = slices.BinarySearch(r.earlier.vertices, lo)
		s.endJ, _ = slices.BinarySearch(r.earlier.vertices, hi)
	}
	return s
}

// fill returns as many more as there is room for in out.
func (s *senderStream) fill(r *refinement, lanes int, out []sending) []sending {
	now, before := r.senders.vertices, r.earlier.vertices
	for out = out[:0]; len(out) < cap(out) && (s.i < s.endI || s.j < s.endJ); {
		switch {
		case s.j == s.endJ || s.i < s.endI && now[s.i] < before[s.j]:
			out = append(out, sending{now[s.i], int32(s.i), -1})
			s.i++
		case s.i == s.endI || before[s.j] < now[s.i]:
			out = append(out, sending{before[s.j], -1, int32(s.j)})
			s.j++
		default:
			if !r.repeats(s.i, s.j, lanes) {
				out = append(out, sending{now[s.i], int32(s.i), int32(s.j)})
			}
			s.i, s.j = s.i+1, s.j+1
		}
	}
	return out
}

// sendingRun is how many senders' lists are fetched together.
const sendingRun = 16

// A senderQueue yields a stream's senders, having fetched their lists a run ahead.
type senderQueue struct {
	senderStream
	runs        [2][sendingRun]sending
	ready, next []sending
	turn        int
}

// peek returns the next sender, or nil.
func (q *senderQueue) peek(w *worker) *sending {
	for len(q.ready) == 0 {
		q.turn ^= 1
		q.ready, q.next = q.next, q.fill(&w.refinement, w.lanes, q.runs[q.turn][:])
		if len(q.ready)+len(q.next) == 0 {
			return nil
		}
		var vertices [sendingRun]uint32
		for i, s := range q.next {
			vertices[i] = s.vertex
		}
		w.cursor.Prefetch(graph.Out, vertices[:len(q.next)])
	}
	return &q.ready[0]
}

func (q *senderQueue) pop() { q.ready = q.ready[1:] }

// oftenRepeats reports whether a sample of the senders have the change that they had before.
func (r *refinement) oftenRepeats(lanes int) bool {
	now, sampled, repeated := r.senders.vertices, 0, 0
	for i := 0; i < len(now); i, sampled = i+1+len(now)/32, sampled+1 {
		if j, ok := slices.BinarySearch(r.earlier.vertices, now[i]); ok && r.repeats(i, j, lanes) {
			repeated++
		}
	}
	return 3*repeated >= sampled
}

func (r *refinement) repeats(i, j, lanes int) bool {
	return slices.Equal(r.senders.messages[2*lanes*i:][:2*lanes], r.earlier.messages[2*lanes*j:][:2*lanes])
}
