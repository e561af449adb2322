package dictionary

import (
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
)

// ExtendedIdentity returns the limit below which integers should be their own index after some batches,
// in a graph with the given limit and vertices and an empty dictionary. It rises while the integers stay dense.
func ExtendedIdentity(identity, vertices int64, batches ...*graph.Batch) int64 {
	var mutations int64
	for _, b := range batches {
		mutations += int64(b.Len())
	}
	reach := mutation.Ref(min(min(identity+identity/8, IdentityDensity*vertices)+2*IdentityDensity*mutations+1<<16, graph.MaxSlots/2))
	for _, b := range batches {
		for _, m := range mutation.Mutations(b) {
			if m.Kind == mutation.DeleteEdge || m.Kind == mutation.DeleteVertex {
				continue
			}
			if m.Src < reach {
				identity = max(identity, int64(m.Src)+1)
			}
			if m.Kind == mutation.AddEdge && m.Dst < reach {
				identity = max(identity, int64(m.Dst)+1)
			}
		}
	}
	return identity
}
