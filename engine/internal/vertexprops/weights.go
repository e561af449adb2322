package vertexprops

import (
	"context"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// A total is the sum of a list's weights and of their magnitudes.
type total struct{ sum, spread float64 }

const weightBytes = 16

// checkTotal refuses a total so large that a share of it would vanish in a float32 message.
func (t *Table) checkTotal(sum total) error {
	if t.weighsMessages && sum.spread > 1e30 {
		return fmt.Errorf("the weights at one vertex add up to %.3g, and this analysis takes up to 1e30: scale them down", sum.spread)
	}
	return nil
}

// weights holds one direction's totals. It holds none until the graph has a
// weight other than 1, since until then they equal the degrees.
type weights struct {
	wanted bool
	array  mmapstate.Array[total]
	totals []total
	old    []total // by touched vertex; empty if they equalled the degrees
}

func (w *weights) view() bool {
	w.totals = w.array.Values()
	return w.totals != nil
}

func (t *Table) keepsWeights(dir graph.Direction, g graph.Summary) bool {
	w := &t.weights[dir]
	return w.wanted && (g.Weighted > 0 || w.totals != nil) && (dir == graph.Out || !g.Undirected)
}

// listTotal adds a list's weights in 128-bit fixed point, scaled to the
// largest of them, so that the order of the list cannot matter and a vertex
// whose weights are all tiny loses nothing.
func listTotal(edges *traverse.Worker, dir graph.Direction, v uint32) total {
	largest := 0.0
	for _, weights := range edges.List(dir, v) {
		if len(weights) == 0 {
			largest = max(largest, 1)
		}
		for _, w := range weights {
			w = math.Abs(w)
			if w > largest {
				largest = w
			}
		}
	}
	_, exponent := math.Frexp(largest)
	// The scale comes in two factors, since one float64 cannot hold it for the smallest weights.
	shift := 62 - exponent
	scale, rest := math.Ldexp(1, shift/2), math.Ldexp(1, shift-shift/2)
	var high, low [2]uint64 // of the positive and the negative weights
	for neighbors, weights := range edges.List(dir, v) {
		for i := range neighbors {
			w := graph.WeightAt(weights, i)
			sign := math.Float64bits(w) >> 63
			var carry uint64
			low[sign], carry = bits.Add64(low[sign], uint64(int64(math.Abs(w)*scale*rest)), 0)
			high[sign] += carry
		}
	}
	value := func(sign int) float64 {
		return math.Ldexp(math.Ldexp(float64(high[sign]), 64)+float64(low[sign]), -shift)
	}
	return total{value(0) - value(1), value(0) + value(1)}
}

// updateWeights follows a delta or, given nil, computes every total.
func (t *Table) updateWeights(ctx context.Context, d *graph.Delta) error {
	g := t.env.Graph.Summary()
	for dir := range graph.Direction(len(t.weights)) {
		w := &t.weights[dir]
		w.old = w.old[:0]
		if !t.keepsWeights(dir, g) {
			continue
		}
		had := w.totals != nil
		if _, err := w.array.Resize(t.env.Slots()); err != nil {
			return err
		}
		t.view()
		var err error
		if had && d != nil {
			err = t.refreshTouched(ctx, dir, d)
		} else {
			err = t.eachTotal(ctx, dir, func(v uint32, sum total) error {
				w.totals[v] = sum
				return t.checkTotal(sum)
			})
		}
		if err != nil {
			return err
		}
	}
	if g.Undirected && t.weights[graph.In].wanted {
		t.weights[graph.In].old = t.weights[graph.Out].old
	}
	return nil
}

func (t *Table) refreshTouched(ctx context.Context, dir graph.Direction, d *graph.Delta) error {
	w := &t.weights[dir]
	w.old = slices.Grow(w.old, len(d.Vertices))
	for _, c := range d.Vertices {
		w.old = append(w.old, w.totals[c.Index])
	}
	for _, e := range d.Edges {
		w.totals[[2]uint32{e.Src, e.Dst}[dir]].spread = -1 // stale
	}
	const run = 64
	return t.env.For(ctx, t.env.Workers(len(d.Edges), run), (len(d.Vertices)+run-1)/run, func(worker *traverse.Worker, i int) error {
		for _, c := range d.Vertices[i*run : min((i+1)*run, len(d.Vertices))] {
			if w.totals[c.Index].spread < 0 {
				w.totals[c.Index] = listTotal(worker, dir, c.Index)
				if err := t.checkTotal(w.totals[c.Index]); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func (t *Table) eachTotal(ctx context.Context, dir graph.Direction, visit func(v uint32, sum total) error) error {
	return t.env.Pull(ctx, t.env.Split(dir, 16), traverse.WholeRanges, func(worker *traverse.Worker, lo, hi uint32) error {
		for v := lo; v < hi; v++ {
			if t.Degrees.Capped[v][dir] == 0 {
				continue
			}
			if err := visit(v, listTotal(worker, dir, v)); err != nil {
				return err
			}
		}
		return nil
	})
}

// Verify compares the kept totals with the lists.
func (t *Table) Verify(ctx context.Context) error {
	for dir := range graph.Direction(len(t.weights)) {
		totals := t.weights[dir].totals
		if totals == nil {
			continue
		}
		err := t.eachTotal(ctx, dir, func(v uint32, want total) error {
			if totals[v] != want {
				return fmt.Errorf("vertex index %d has a total weight of %v where its list gives %v", v, totals[v].sum, want.sum)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
