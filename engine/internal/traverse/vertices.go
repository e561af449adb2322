package traverse

import (
	"context"
	"slices"
	"sync"

	"github.com/sgpd/sgpd/frontier"
)

// EachVertex visits every vertex index, in parallel, in tiles of so many. Grain
// vertices repay the start of a worker. It is for passes that read no lists.
func (e *Env) EachVertex(ctx context.Context, tile, grain int, visit func(w *Worker, lo, hi uint32) error) error {
	slots := int(e.Graph.Summary().Slots)
	if e.Tuning.ForceParallel {
		tile = min(tile, 16)
	}
	return e.For(ctx, e.Workers(slots, grain), (slots+tile-1)/tile, func(w *Worker, i int) error {
		return visit(w, uint32(i*tile), uint32(min((i+1)*tile, slots)))
	})
}

// activeChunk is the most members of a set in one task.
const activeChunk = 256

// EachActive visits the members of a set on up to so many workers, a few
// ascending vertices at a time. Visit may mark the set.
func (e *Env) EachActive(ctx context.Context, set *frontier.Set, workers int, visit func(w *Worker, vertices []uint32) error) error {
	length := min(set.Len()/(8*workers)+4, activeChunk)
	if e.Tuning.ForceParallel {
		length = 2
	}
	var mu sync.Mutex
	reader := set.Reader()
	return e.For(ctx, workers, (set.Len()+length-1)/length, func(w *Worker, _ int) error {
		w.active = slices.Grow(w.active[:0], activeChunk)
		mu.Lock()
		n := reader.Read(w.active[:length])
		mu.Unlock()
		return visit(w, w.active[:n])
	})
}
