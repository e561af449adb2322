package convergent

import "github.com/sgpd/sgpd/engine/internal/traverse"

// A messageList holds what a push sends: for each vertex that has moved, the message
// that its out-neighbours' sums still hold and the one that they should. It never
// grows past its capacity.
type messageList struct {
	vertices []uint32
	from, to []float64
	// full says that some vertex found no space.
	full bool

	_ [64]byte // keeps workers' lists off each other's cache lines
}

// part returns, empty, the i-th of n equal parts of the list's capacity.
func (l *messageList) part(i, n int) messageList {
	size := cap(l.vertices) / n
	lo, hi := i*size, (i+1)*size
	return messageList{vertices: l.vertices[lo:lo:hi], from: l.from[lo:lo:hi], to: l.to[lo:lo:hi]}
}

func (l *messageList) add(v uint32, from, to float64) {
	l.full = len(l.vertices) == cap(l.vertices)
	if !l.full {
		l.vertices, l.from, l.to = append(l.vertices, v), append(l.from, from), append(l.to, to)
	}
}

// A senderStream yields the vertices of some lists, from lo up to hi, whose messages
// have changed. A sender's Message is the number of its list and its index there.
type senderStream struct {
	lists          []messageList
	lo, hi         uint32
	current, index int
}

// Fill returns as many more senders as fit in out.
func (s *senderStream) Fill(out []traverse.Sender) []traverse.Sender {
	out = out[:0]
	for ; s.current < len(s.lists); s.current, s.index = s.current+1, 0 {
		for l := &s.lists[s.current]; s.index < len(l.vertices); s.index++ {
			if len(out) == cap(out) {
				return out
			}
			if v := l.vertices[s.index]; v >= s.lo && v < s.hi && l.from[s.index] != l.to[s.index] {
				out = append(out, traverse.Sender{Vertex: v, Message: [2]int32{int32(s.current), int32(s.index)}})
			}
		}
	}
	return out
}
