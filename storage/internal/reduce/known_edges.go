package reduce

import (
	"context"
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// unknownEdge is the key of a mutation that must be read in turn.
const unknownEdge = math.MaxUint64

// findKnownEdges returns the key of each mutation that adds or deletes an edge between stored vertices
// with integer ids, as most do. Unless a vertex is deleted, those need nothing of the mutations before
// them, so they are found in parallel. The keys are valid until the next sort.
func (r *Reducer) findKnownEdges(ops []mutation.Mutation) []layout.Edge {
	const run = 4096
	r.spareKeys = slices.Grow(r.spareKeys[:0], len(ops))
	keys, identity, hubs := r.spareKeys[:len(ops)], mutation.Ref(r.delta.After.Identity), r.store.Dictionary.Hubs
	// The tasks cannot fail.
	_ = parallel.For(context.Background(), r.threads, (len(ops)+run-1)/run, func(_, task int) error {
		for i := task * run; i < min((task+1)*run, len(ops)); i++ {
			op := &ops[i]
			if keys[i] = unknownEdge; op.Kind > mutation.DeleteEdge || max(op.Src, op.Dst) >= identity || math.IsNaN(op.Weight-op.Weight) {
				continue
			}
			if src, dst := hubs.Index(uint32(op.Src)), hubs.Index(uint32(op.Dst)); r.store.Vertices.Has(src) && r.store.Vertices.Has(dst) {
				keys[i] = r.edgeKey(src, dst)
			}
		}
		return nil
	})
	return keys
}
