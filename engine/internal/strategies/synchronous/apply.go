package synchronous

import (
	"context"
	"errors"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/offheap"
)

// applyGrain is the vertices that repay starting another worker.
const applyGrain = 512

func asFloats(s []int64) []float64 { return offheap.Cast[float64](s) }

// A frontierChunk is what one task of applyDeltas finds: senders, in a window of the whole list.
type frontierChunk struct {
	senders
	from, to int
}

// applyDeltas adds the pushed differences to the frontier's rows and lists the
// vertices whose messages change or, at the last iteration, finds their
// results. It reports whether it reached every row, and listed every sender.
func (a *Analysis) applyDeltas(ctx context.Context, iteration int, hold bool) (rowsDone, listed bool, err error) {
	r := &a.refinement
	r.senders, r.earlier = r.earlier, r.senders
	r.old, r.earlierOld = r.earlierOld, r.old
	r.senders.Reset()
	r.senders.edges, r.held = 0, hold
	a.limitRebuilds()
	ranges, members := len(r.frontier.Ranges()), r.frontier.Len()
	if a.complete() && !a.spilled() && !a.Spread.Floating && ranges >= a.env.Workers(members, 4*applyGrain) && members <= cap(r.senders.Vertices) {
		err = a.applyByRange(ctx, iteration)
	} else {
		err = a.applyInWaves(ctx, iteration)
	}
	if errors.Is(err, traverse.ErrCostExceeded) {
		a.rebuildGivenUp()
		return false, false, nil
	}
	return err == nil, err == nil && !r.senders.Overflowed(), err
}

// applyByRange leaves each range to the worker that pushed into it, whose processor has its differences. Long
// ranges are cut into parts, so that a worker with few members can then help the others.
// Nothing is read serially. The list of senders must have space for every member.
func (a *Analysis) applyByRange(ctx context.Context, iteration int) error {
	r := &a.refinement
	ranges, members, before := r.frontier.Ranges(), r.frontier.Len(), 0
	parts := 1
	if len(ranges) > 1 && (members > rangeParts*applyGrain*len(ranges) || a.env.Tuning.ForceParallel) {
		parts = rangeParts
	}
	r.chunks = r.chunks[:0]
	for i := range ranges {
		for part := range parts {
			from, to := partOf(ranges[i].Len(), part, parts)
			r.addChunk(before+from, before+to)
		}
		before += ranges[i].Len()
	}
	return a.applyChunks(ctx, len(ranges), func(w *worker, i int) (err error) {
		own := &ranges[i/parts]
		from, to := partOf(own.Len(), i%parts, parts)
		own.EachOf(from, to, w.memberBuffer(), func(vertices []uint32) {
			if err == nil {
				err = w.applyVertices(iteration, vertices, &r.chunks[i].senders)
			}
		})
		return err
	})
}

// rangeParts is how many parts a long range is cut into.
const rangeParts = 6

func partOf(n, i, parts int) (from, to int) { return i * n / parts, (i + 1) * n / parts }

// memberRun is how many members of a frontier's bitmap are read at a time.
const memberRun = 1024

func (w *worker) memberBuffer() []uint32 {
	if w.members == nil {
		w.members = alloc[uint32](w, memberRun)
	}
	return w.members
}

// applyInWaves cuts the frontier into many chunks, for when its vertices differ much in cost. It reads them into
// the list of senders, where each chunk's senders replace its vertices. The frontier may be longer than that list.
func (a *Analysis) applyInWaves(ctx context.Context, iteration int) error {
	r := &a.refinement
	reader := r.frontier.Reader()
	for left := r.frontier.Len(); left > 0; {
		start, all := r.senders.Unused(min(left, cap(r.senders.Vertices)/8+1))
		n := reader.Read(all[start:])
		left -= n
		if a.spilled() && iteration > 0 {
			if err := a.chooseSweep(all[start : start+n]); err != nil {
				return err
			}
		}
		err := a.applyChunks(ctx, a.cutWave(all[:start+n], start), func(w *worker, i int) error {
			chunk := &r.chunks[i]
			return w.applyVertices(iteration, all[chunk.from:chunk.to], &chunk.senders)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// cutWave makes the chunks of the vertices from an index on, and returns the workers that they repay.
func (a *Analysis) cutWave(all []uint32, start int) (workers int) {
	r, n := &a.refinement, len(all)-start
	workers = a.env.Workers(n, applyGrain)
	size := max(n/(8*workers), applyGrain/2)
	if a.spilled() { // a vertex costs more, and each task starts with a wait for the disk
		workers = a.env.Workers(n, applyGrain/8)
		size = max(n/(8*workers), min(n/workers+1, recallRun))
	}
	if a.env.Tuning.ForceParallel {
		size = 3
	}
	r.chunks = r.chunks[:0]
	for from := start; from < len(all); {
		// No two tasks may write one page of the spill.
		to := min(from+size, len(all))
		for a.spilled() && to < len(all) && a.pageOf(all[to]) == a.pageOf(all[to-1]) {
			to++
		}
		r.addChunk(from, to)
		from = to
	}
	return workers
}

func (r *refinement) addChunk(from, to int) {
	r.chunks = append(r.chunks, frontierChunk{senders{SenderList: r.senders.Window(from, to)}, from, to})
}

// applyChunks runs a task for each chunk, and then joins their senders.
func (a *Analysis) applyChunks(ctx context.Context, workers int, task func(w *worker, i int) error) error {
	r := &a.refinement
	err := a.env.For(ctx, workers, len(r.chunks), func(w *traverse.Worker, i int) error { return task(a.workers[w.ID], i) })
	for i := 0; err == nil && i < len(r.chunks); i++ {
		r.senders.Keep(r.chunks[i].from, &r.chunks[i].SenderList)
		r.senders.edges += r.chunks[i].edges
	}
	return err
}

// applyVertices applies the differences of some ascending vertices of the frontier, and adds the senders among them to a list.
func (w *worker) applyVertices(iteration int, vertices []uint32, out *senders) error {
	a := w.shared
	w.startApplier(iteration, vertices)
	w.ahead = w.ahead[:0] // they are sums of another chunk, perhaps of another iteration
	rebuilds := iteration > 0 && a.model != modelMinimal && (!a.complete() || a.spilled())
	for first := true; len(vertices) > 0; first = false {
		n := len(vertices)
		if rebuilds {
			var err error
			if n, err = w.findAhead(iteration, vertices, first); err != nil {
				return err
			}
		}
		for at := 0; at < n; at += a.blockLength() {
			if err := w.applyBlock(iteration, vertices[at:], min(n-at, a.blockLength()), out); err != nil {
				return err
			}
		}
		vertices = vertices[n:]
	}
	return nil
}

// findAhead finds the new sums of the untracked among the next few vertices of a chunk, and returns how many it took.
func (w *worker) findAhead(iteration int, left []uint32, first bool) (int, error) {
	n := min(w.shared.rebuildRun(), len(left))
	if w.shared.spilled() {
		n = min(n, recallRun)
		return n, w.recallAhead(iteration, left[:n], left[n:min(2*n, len(left))], first)
	} else if !w.rebuildAhead(iteration, left[:n]) {
		return n, traverse.ErrCostExceeded
	}
	return n, nil
}
