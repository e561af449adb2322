package synchronous

import (
	"slices"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/traverse"
)

// The two numbers of a traverse.Sender's Message are its indexes in these lists, or -1.
const (
	amongSenders = iota
	amongEarlier
)

func sender(v uint32, now, earlier int) traverse.Sender {
	return traverse.Sender{Vertex: v, Message: [2]int32{amongSenders: int32(now), amongEarlier: int32(earlier)}}
}

// A senderStream yields the senders of a range in order. For a carry it yields
// those whose change of message is not the one they had an iteration earlier.
// The others would push the same differences again (DZiG's DelZero).
type senderStream struct {
	refinement *refinement
	lanes      int
	// It has yet to read the senders from i to endI, and the earlier ones from j to endJ.
	i, j, endI, endJ int
}

func (r *refinement) stream(lo, hi uint32, lanes int, carry bool) *senderStream {
	s := &senderStream{refinement: r, lanes: lanes}
	s.i, _ = slices.BinarySearch(r.senders.Vertices, lo)
	s.endI, _ = slices.BinarySearch(r.senders.Vertices, hi)
	if carry {
		s.j, _ = slices.BinarySearch(r.earlier.Vertices, lo)
		s.endJ, _ = slices.BinarySearch(r.earlier.Vertices, hi)
	}
	return s
}

// Fill returns as many more senders as fit in out.
func (s *senderStream) Fill(out []traverse.Sender) []traverse.Sender {
	r, lanes := s.refinement, s.lanes
	now, before := r.senders.Vertices, r.earlier.Vertices
	for out = out[:0]; len(out) < cap(out) && (s.i < s.endI || s.j < s.endJ); {
		switch {
		case s.j == s.endJ || s.i < s.endI && now[s.i] < before[s.j]:
			out = append(out, sender(now[s.i], s.i, -1))
			s.i++
		case s.i == s.endI || before[s.j] < now[s.i]:
			out = append(out, sender(before[s.j], -1, s.j))
			s.j++
		default:
			if !r.repeats(s.i, s.j, lanes) {
				out = append(out, sender(now[s.i], s.i, s.j))
			}
			s.i, s.j = s.i+1, s.j+1
		}
	}
	return out
}

// oftenRepeats reports whether a sample of the senders have the change that they had before.
func (r *refinement) oftenRepeats(lanes int) bool {
	now, sampled, repeated := r.senders.Vertices, 0, 0
	for i := 0; i < len(now); i, sampled = i+1+len(now)/32, sampled+1 {
		if j, ok := slices.BinarySearch(r.earlier.Vertices, now[i]); ok && r.repeats(i, j, lanes) {
			repeated++
		}
	}
	return 3*repeated >= sampled
}

func (r *refinement) repeats(i, j, lanes int) bool {
	return slices.Equal(r.senders.Messages[2*lanes*i:][:2*lanes], r.earlier.Messages[2*lanes*j:][:2*lanes])
}

// An amountStream yields, for messages of one lane along edges of one weight, what each sender adds to its neighbours' sums.
type amountStream struct {
	*senderStream
	scale float64
}

// Fill returns as many more senders as fit in out.
func (s amountStream) Fill(out []traverse.Sender) []traverse.Sender {
	now, earlier := &s.refinement.senders, &s.refinement.earlier
	amount := func(messages []float32, i int) int64 {
		if i < 0 {
			return 0
		}
		return kernel.Term(messages[2*i+1], s.scale, 1) - kernel.Term(messages[2*i], s.scale, 1)
	}
	if s.j == s.endJ {
		out = out[:min(cap(out), s.endI-s.i)]
		for k := range out {
			out[k] = traverse.AmountSender(now.Vertices[s.i+k], amount(now.Messages, s.i+k))
		}
		s.i += len(out)
		return out
	}
	out = s.senderStream.Fill(out)
	for k, u := range out {
		out[k] = traverse.AmountSender(u.Vertex, amount(now.Messages, int(u.Message[amongSenders]))-amount(earlier.Messages, int(u.Message[amongEarlier])))
	}
	return out
}
