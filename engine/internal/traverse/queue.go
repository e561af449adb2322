package traverse

// A Queue hands out vertices in waves, each in the order in which its vertices were added.
// Unlike a frontier.Set it does not sort, which would be a quarter of a search of a road network.
type Queue struct{ next, spare []uint32 }

// AllocQueue takes from the arena a queue for waves of up to n vertices.
func AllocQueue(a *Arena, n int) Queue {
	return Queue{Alloc[uint32](a, n)[:0], Alloc[uint32](a, n)[:0]}
}

// Len returns the length of the next wave.
func (q *Queue) Len() int { return len(q.next) }

// Full reports whether the next wave has no space for another vertex.
func (q *Queue) Full() bool { return len(q.next) == cap(q.next) }

// Add adds a vertex to the next wave, which must not be full.
func (q *Queue) Add(v uint32) { q.next = append(q.next, v) }

// Take returns the next wave, which is valid until the next Take, and starts another.
func (q *Queue) Take() []uint32 {
	wave := q.next
	q.next, q.spare = q.spare[:0], wave
	return wave
}

// Spare returns, empty, the memory of the last wave.
func (q *Queue) Spare() []uint32 { return q.spare[:0] }
