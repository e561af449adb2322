package vertexprops

import (
	"context"
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/storage/graph"
)

// checkNegative fails if the graph has a negative weight that the program does
// not take. It looks for an edge to name in the delta, if there is one, and
// otherwise in the graph.
func (t *Table) checkNegative(ctx context.Context, d *graph.Delta) error {
	count := t.env.Graph.Summary().Negative
	if !t.failsOnNegative || count == 0 {
		return nil
	}
	edge, err := t.findNegative(ctx, d)
	if err != nil {
		return err
	}
	others := ""
	if count > 1 {
		others = fmt.Sprintf("; %d edges have a negative weight", count)
	}
	return fmt.Errorf("edge %s -> %s has weight %v, but this analysis takes weights of at least 0%s", t.Name(edge.Src), t.Name(edge.Dst), edge.New, others)
}

func (t *Table) findNegative(ctx context.Context, d *graph.Delta) (graph.EdgeChange, error) {
	if d != nil {
		if i := slices.IndexFunc(d.Edges, func(e graph.EdgeChange) bool { return e.New < 0 }); i >= 0 {
			return d.Edges[i], nil
		}
	}
	var found graph.EdgeChange
	// One worker takes the ranges in order, so that the edge that is named does not vary.
	bounds := t.env.Split(graph.Out, 16)
	err := t.env.For(ctx, 1, bounds.Len(), func(w *traverse.Worker, i int) error {
		if found.New >= 0 {
			found = firstNegative(w, bounds[i], bounds[i+1])
		}
		return nil
	})
	if err == nil && found.New >= 0 {
		err = fmt.Errorf("%w: it counts negative weights, and its lists have none", graph.ErrDamaged)
	}
	return found, err
}

// firstNegative returns the first edge with a negative weight that leaves the
// vertices from lo up to, but not including, hi. With none it returns the zero value.
func firstNegative(w *traverse.Worker, lo, hi uint32) graph.EdgeChange {
	for b := range w.Blocks(graph.Out, lo, hi) {
		for i := 0; i < len(b.Offsets)-1 && len(b.Weights) > 0; i++ {
			for at := b.Offsets[i]; at < b.Offsets[i+1]; at++ {
				if b.Weights[at] < 0 {
					return graph.EdgeChange{Src: b.First + uint32(i), Dst: b.Neighbors[at], New: b.Weights[at]}
				}
			}
		}
	}
	return graph.EdgeChange{}
}

// Name returns a vertex's id for an error message, or its index if the id
// cannot be read. No cursor may be running.
func (t *Table) Name(v uint32) string {
	names := t.env.Graph.Names()
	defer names.Close()
	id, err := names.ID(v)
	if err != nil {
		return fmt.Sprintf("(index %d)", v)
	}
	return id.String()
}
