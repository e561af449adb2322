package reduce

import (
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A step bounds the work that a commit does beyond its mutations. A batch that needs more
// is cut: its other mutations become the store's pending batch, and go in with later commits.
type step struct {
	// capacity is the memory for that work. A step does some of it even with no space.
	capacity int64
	// splitsHubs says that the edges of deleted vertices are part of that work.
	// Otherwise all of them are reserved before the first mutation is read.
	splitsHubs bool
	// spent is the memory that the work has taken, and reserved how much of it the budget has granted.
	spent, reserved int64
}

func (s *step) full() bool { return s.spent > 0 && s.spent >= s.capacity }

// reserveEvery is how far a step's memory runs ahead of the budget's knowledge.
const reserveEvery = 64 << 10

// spend counts memory towards the step.
func (r *Reducer) spend(bytes int64) error {
	r.step.spent += bytes
	owed := r.step.spent - r.step.reserved
	if owed < reserveEvery {
		return nil
	}
	r.step.reserved = r.step.spent
	return r.take(owed)
}

// postponeRest leaves the present mutation, and those after it, to the pending batch.
func (r *Reducer) postponeRest() error {
	rest := &graph.Batch{}
	mutation.AppendRange(rest, r.batch, r.number, r.batch.Len())
	rest.SetKey(mutation.BatchKey(r.batch))
	r.delta.Partial, r.delta.Pending = true, &Pending{Batch: rest}
	return r.checkRest() // the batch is accepted whole, so the rest must hold nothing to refuse
}

// checkRest sees that the mutations not yet read are sound, and that the most they could add would fit.
func (r *Reducer) checkRest() error {
	if r.store.Pending != nil {
		return nil // that was seen when it was first cut
	}
	g, ends, unnamed := r.delta.After, int64(0), int64(0)
	mention := func(id mutation.Ref) {
		ends++
		if id >= mutation.Ref(g.Identity) {
			unnamed++
		}
	}
	for ; r.number < r.batch.Len(); r.number++ {
		o := &mutation.Mutations(r.batch)[r.number]
		if err := r.check(o); err != nil {
			return err
		}
		switch o.Kind {
		case mutation.AddEdge:
			mention(o.Src)
			mention(o.Dst)
			g.CountEdge(o.Weight, 1)
		case mutation.DeleteVertex:
			v, err := r.find(o.Src)
			if err != nil {
				return err
			}
			degree := r.store.Vertices.Of(v)
			r.delta.LaterBytes += detachWriteBytes * r.mutationFactor() * (int64(degree[graph.Out]) + int64(degree[graph.In]))
		case mutation.AddVertex, mutation.SetAttribute:
			mention(o.Src)
		}
	}
	g.Slots = min(g.Slots+max(unnamed-r.free, 0), graph.MaxSlots)
	g.Vertices, g.Targets = min(g.Vertices+ends, g.Slots), min(g.Targets+ends, g.Slots)
	err := r.reserve(g, r.bytes+ends*aliveBytes+unnamed*nameBytes)
	r.refused = err != nil
	return err
}

// newMutation adds an op to the reducer's, and returns its mutation.
func (r *Reducer) newMutation(o mutation.Mutation) uint32 {
	r.joined = append(r.joined, o)
	r.ops = r.joined
	return uint32(len(r.ops) - 1)
}

// readBatchInSteps reads the mutations of a store with no window. It stops at a deleted
// vertex whose edges do not fit, after deleting those that do.
func (r *Reducer) readBatchInSteps() error {
	for r.number = range mutation.Mutations(r.batch) {
		o := mutation.Mutations(r.batch)[r.number]
		if o.Kind == mutation.DeleteVertex {
			v, err := r.find(o.Src)
			if err != nil {
				return err
			}
			if fits, err := r.detachUnlessFits(v); err != nil {
				return err
			} else if !fits {
				return r.postponeRest()
			}
		}
		if err := r.readMutation(r.newMutation(o)); err != nil {
			return err
		}
	}
	return nil
}

// detachWriteBytes is what deleting one edge writes to the delta log and to partitions.
const detachWriteBytes = 24

// detachBytes is the memory for one edge of a vertex that is deleted in steps.
const detachBytes = mutation.BytesEach + 64

// detachUnlessFits reports whether the step has capacity for all the stored edges of
// a vertex. If not, it deletes as many of them as there is space for.
func (r *Reducer) detachUnlessFits(v uint32) (fits bool, err error) {
	if v == graph.NoIndex || r.deletions[v] != nil {
		return true, nil
	}
	degree := r.store.Vertices.Of(v)
	edges := int64(degree[graph.Out]) + int64(degree[graph.In])
	if bytes := edges*mutation.BytesEach + nameBytes; edges == 0 || r.step.spent+bytes <= r.step.capacity {
		return true, r.spend(bytes)
	}
	for key := range r.storedEdges(v) {
		if err != nil || r.step.full() {
			break
		}
		r.addEdgeMutation(layout.VertexOf(key), uint32(key), r.newMutation(mutation.Mutation{Kind: detachEdge}))
		err = r.spend(detachBytes)
	}
	return false, err
}
