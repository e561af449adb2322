package budget

import (
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage/graph"
)

// isSmall reports whether a batch can do without the memory that the cache has as its bonus. A larger one would
// start a compaction of the little overlay that is left, and rewrite a partition for each of its edits.
func (p *Planner[A]) isSmall(batch int64) bool {
	return batch <= min(Usable(p.plan.Batch)/4, max(UsableOverlay(p.plan.Overlay/4)/2, leastOverlay))
}

// CountBatch notes the bytes of the next batch. It reports whether to replan,
// because the partition cache should gain its bonus or lose it.
func (p *Planner[A]) CountBatch(bytes int64) (replan bool) {
	if p.isSmall(bytes) {
		return p.batches.sawSmall()
	}
	p.batches.sawLarge()
	return p.bonus.batch > 0
}

// Oversized reports whether the plan in force gives an earlier batch memory that
// one of so many bytes is unlikely to need.
func (p *Planner[A]) Oversized(bytes int64) bool { return p.basis.Batch > 2*bytes }

// BufferBatch notes that the store is about to hold a batch. It reports whether the
// store must first release its buffers, because they date from a more generous plan.
func (p *Planner[A]) BufferBatch(bytes int64) (release bool) {
	p.batches.buffered = max(p.batches.buffered, bytes)
	if p.batches.buffered <= p.plan.Batch {
		return false
	}
	p.batches.buffered = bytes
	return true
}

// Reserve is asked before a batch of so many bytes takes memory, to change the graph
// from now to after. It reports whether a new plan must come first, and for what.
func (p *Planner[A]) Reserve(analyses []A, now, after graph.Summary, bytes int64) (r Request, replan bool) {
	needsBonusBack := p.bonus.batch > 0 && !p.isSmall(bytes)
	if needsBonusBack {
		p.batches.sawLarge()
		p.Notify(ExpectBatches)
	}
	r = Request{after, p.basis.Batch}
	if bytes > Usable(p.plan.Batch) {
		r.Batch = strategy.Capacity(bytes)
	}
	// Both versions of the graph are in memory for a moment.
	r.Graph.Targets = max(after.Targets, now.Targets)
	r.Graph.Vertices = max(after.Vertices, now.Vertices)
	r.Graph.Weighted = max(after.Weighted, now.Weighted)
	return r, needsBonusBack || basisOf(analyses, r) != p.basis
}

// Buffered returns the largest batch whose buffers the store may still hold.
func (p *Planner[A]) Buffered() int64 { return p.batches.buffered }

// ReleaseBatch notes that the store holds no batch.
func (p *Planner[A]) ReleaseBatch() { p.batches.buffered = 0 }

// Least returns a request with no more memory for its batch than so many bytes need. The store must have freed
// the buffers that it had before.
func (r Request) Least(bytes int64) Request {
	return Request{r.Graph, min(r.Batch, strategy.Capacity(bytes))}
}
