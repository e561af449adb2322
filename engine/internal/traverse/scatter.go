package traverse

import "github.com/sgpd/sgpd/engine/internal/kernel"

// A scatterQueue collects the additions of many short lists, so that their
// memory can be prefetched well ahead.
type scatterQueue struct {
	sums     []int64
	vertices [512]uint32
	deltas   [512]int64
	n        int
}

// Reserve queues an addition to Push.Sums, and a mark, for each of the first
// neighbours. It returns the amounts to add, at least one, which the caller
// must fill before its next call.
func (w *Worker) Reserve(neighbors []uint32) []int64 {
	q := &w.push.queue
	if q.n == len(q.vertices) {
		w.flush()
	}
	from := q.n
	q.n += copy(q.vertices[from:], neighbors)
	return q.deltas[from:q.n]
}

// Add adds one amount to Push.Sums at some vertices of the worker's range, and marks them.
func (w *Worker) Add(neighbors []uint32, delta int64) {
	for len(neighbors) > 0 {
		deltas := w.Reserve(neighbors)
		for i := range deltas {
			deltas[i] = delta
		}
		neighbors = neighbors[len(deltas):]
	}
}

func (w *Worker) flush() {
	q := &w.push.queue
	kernel.Scatter(q.sums, q.vertices[:q.n], q.deltas[:])
	w.push.own.Mark(q.vertices[:q.n]...)
	q.n = 0
}
