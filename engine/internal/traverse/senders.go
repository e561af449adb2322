package traverse

// A SenderList holds what a push sends: ascending vertices, each with its old message and its new
// one. It never grows past its capacity. After it has overflowed, the next superstep must be dense.
type SenderList[M float32 | float64] struct {
	Vertices []uint32
	// Messages has the old lanes and then the new ones, for each index up to the capacity.
	Messages []M

	lanes      int
	overflowed bool

	_ [64]byte // keeps workers' lists off each other's cache lines
}

// AllocSenders takes from the arena an empty list for n senders, whose messages have so many lanes.
func AllocSenders[M float32 | float64](a *Arena, n, lanes int) SenderList[M] {
	return NewSenders(Alloc[uint32](a, n), Alloc[M](a, 2*n*lanes), lanes)
}

// NewSenders returns an empty list in the given memory.
func NewSenders[M float32 | float64](vertices []uint32, messages []M, lanes int) SenderList[M] {
	return SenderList[M]{Vertices: vertices[:0], Messages: messages, lanes: lanes}
}

// Part returns, empty, the i-th of n equal parts of the list's capacity.
func (l *SenderList[M]) Part(i, n int) SenderList[M] {
	size := cap(l.Vertices) / n
	return l.Window(i*size, (i+1)*size)
}

// Window returns, empty, the part of the list's capacity from index lo up to, but not including, hi.
func (l *SenderList[M]) Window(lo, hi int) SenderList[M] {
	return SenderList[M]{Vertices: l.Vertices[lo:lo:hi], Messages: l.Messages[2*l.lanes*lo : 2*l.lanes*hi], lanes: l.lanes}
}

// Reset empties the list.
func (l *SenderList[M]) Reset() { l.Vertices, l.overflowed = l.Vertices[:0], false }

// Overflowed reports whether a sender has been lost since the last Reset.
func (l *SenderList[M]) Overflowed() bool { return l.overflowed }

// Change returns the old and the new message at an index, which may be beyond the length.
func (l *SenderList[M]) Change(i int) (before, after []M) {
	pair := l.Messages[2*l.lanes*i:]
	return pair[:l.lanes], pair[l.lanes : 2*l.lanes]
}

// Add appends a sender whose messages have one lane, unless the list is full.
func (l *SenderList[M]) Add(v uint32, before, after M) {
	n := len(l.Vertices)
	if n == cap(l.Vertices) {
		l.overflowed = true
		return
	}
	l.Vertices, l.Messages[2*n], l.Messages[2*n+1] = append(l.Vertices, v), before, after
}

// AddLanes is Add for messages of any width.
func (l *SenderList[M]) AddLanes(v uint32, before, after []M) {
	if len(l.Vertices) == cap(l.Vertices) {
		l.overflowed = true
		return
	}
	pair := l.Messages[2*l.lanes*len(l.Vertices):]
	for lane := range l.lanes {
		pair[lane], pair[l.lanes+lane] = before[lane], after[lane]
	}
	l.Vertices = append(l.Vertices, v)
}

// Unused returns the vertices beyond the length, for workers to fill, each a part of its own.
// If there are fewer than so many, the list first overflows and is emptied.
func (l *SenderList[M]) Unused(fewest int) (from int, all []uint32) {
	if cap(l.Vertices)-len(l.Vertices) < fewest {
		l.Vertices, l.overflowed = l.Vertices[:0], true
	}
	return len(l.Vertices), l.Vertices[:cap(l.Vertices)]
}

// Keep appends the senders of a Window that starts at an index beyond the length.
func (l *SenderList[M]) Keep(from int, window *SenderList[M]) {
	l.overflowed = l.overflowed || window.overflowed
	if n := len(l.Vertices); n == from {
		l.Vertices = l.Vertices[:n+len(window.Vertices)]
	} else {
		copy(l.Messages[2*l.lanes*n:], window.Messages[:2*l.lanes*len(window.Vertices)])
		l.Vertices = append(l.Vertices, window.Vertices...)
	}
}
