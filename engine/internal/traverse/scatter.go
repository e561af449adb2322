package traverse

import (
	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

// scatterLength is the additions that are made at a time.
const scatterLength = 768

// A scatterQueue collects the additions of many short lists, so that their memory
// can be prefetched well ahead, and no branch depends on the length of a list.
type scatterQueue struct {
	sums     []int64
	pairs    bool
	vertices [scatterLength + kernel.ScatterAhead]uint32
	amounts  [scatterLength + kernel.FlattenSlack]int64
	n        int
	// So many runs have yet to enter the queue.
	runs    [senderGroup]kernel.Run
	waiting int
}

// Reserve queues an addition to Push.Sums, and a mark, for each of the first
// neighbours. It returns the amounts to add, at least one, which the caller
// must fill before its next call.
func (w *Worker) Reserve(neighbors []uint32) []int64 {
	q := &w.push.queue
	if q.n == scatterLength {
		w.flush()
	}
	from := q.n
	q.n += copy(q.vertices[from:scatterLength], neighbors)
	return q.amounts[from:q.n]
}

// ReservePairs is Reserve for sums of two lanes.
func (w *Worker) ReservePairs(neighbors []uint32) [][2]int64 {
	q := &w.push.queue
	if q.n == scatterLength/2 {
		w.flush()
	}
	from := q.n
	q.n += copy(q.vertices[from:scatterLength/2], neighbors)
	return offheap.Cast[[2]int64](q.amounts[:])[from:q.n]
}

// Add adds one amount to Push.Sums at some vertices of the worker's range, and marks them.
func (w *Worker) Add(neighbors []uint32, amount int64) {
	w.addRun(neighbors, amount)
	w.queueRuns()
}

func (w *Worker) addRun(neighbors []uint32, amount int64) {
	q := &w.push.queue
	q.runs[q.waiting] = kernel.Run{Vertices: neighbors, Amount: amount}
	if q.waiting++; q.waiting == len(q.runs) {
		w.queueRuns()
	}
}

// addLists is addRun for a group of senders of amounts, while no run is waiting.
func (w *Worker) addLists(senders []Sender, lists []graph.List) {
	q, edges := &w.push.queue, 0
	for i, s := range senders {
		q.runs[i].Vertices, q.runs[i].Amount = lists[i].Neighbors, s.amount()
		edges += len(lists[i].Neighbors)
	}
	q.waiting, w.edgeOps = len(senders), w.edgeOps+int64(edges)
}

// queueRuns copies the waiting runs into the queue.
func (w *Worker) queueRuns() {
	q := &w.push.queue
	for runs := q.runs[:q.waiting]; len(runs) > 0; {
		taken, n := kernel.Flatten(q.vertices[q.n:], q.amounts[q.n:], runs)
		if runs, q.n = runs[taken:], q.n+n; len(runs) == 0 {
			break
		}
		// The next run is cut at the end of the queue.
		next, room := &runs[0], scatterLength-q.n
		kernel.Flatten(q.vertices[q.n:], q.amounts[q.n:], []kernel.Run{{Vertices: next.Vertices[:room], Amount: next.Amount}})
		next.Vertices, q.n = next.Vertices[room:], scatterLength
		w.flush()
	}
	q.waiting = 0
}

func (w *Worker) flush() {
	q, marks := &w.push.queue, w.push.own.DenseMarks()
	if q.pairs {
		kernel.ScatterPairs(offheap.Cast[[2]int64](q.sums), marks, q.vertices[:q.n], offheap.Cast[[2]int64](q.amounts[:]))
	} else {
		kernel.Scatter(q.sums, marks, q.vertices[:q.n], q.amounts[:])
	}
	if marks == nil {
		w.push.own.Mark(q.vertices[:q.n]...)
	}
	q.n = 0
}
