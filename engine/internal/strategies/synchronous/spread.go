package synchronous

import (
	"context"
	"math"
	"sync"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/storage/graph"
)

// A spread follows how widely the weights differ in size, and so whether sums
// must be floating (see floating.go). It depends on the graph alone.
//
// A fixed-point term loses up to 2⁻⁵⁸ of the graph's total weight, in units of
// the largest message. A program that normalizes its sum can magnify any one
// term to the size of a result, so its least weight must be well above that
// loss. A linear program can only divide a whole sum by a total weight, so it
// is held to the least such total, taken per in-edge.
type spread struct {
	// Counted says that Edges has been filled.
	Counted bool
	// Edges counts the weights of the edges.
	Edges sizes
	// Divisors counts a linear program's divisors, if HasDivisors. It is kept
	// only while the least weight is too small.
	Divisors    sizes
	HasDivisors bool
	Floating    bool
}

// sizes counts numbers by the power of two below their magnitude. Zero is not
// counted, and a number beyond the range counts at its end.
type sizes [256]int64

// sizeOfOne is where sizes counts the number 1.
const sizeOfOne = 128

// add counts x so many times. NaN, the weight of an absent edge, is not counted.
func (s *sizes) add(x float64, times int64) {
	if x != 0 && !math.IsNaN(x) {
		exponent := int(math.Float64bits(x)>>52&0x7ff) - 1023
		s[min(max(exponent+sizeOfOne, 0), len(s)-1)] += times
	}
}

// measure returns the least number, or +Inf, and the total, each to within a factor of two.
func (s *sizes) measure() (least, total float64) {
	least = math.Inf(1)
	for i, count := range s {
		if count != 0 {
			least = min(least, math.Ldexp(1, i-sizeOfOne))
			total += math.Ldexp(float64(count), i-sizeOfOne)
		}
	}
	return least, total
}

// updateSpread updates the spread for a delta, and reports whether the sums change their form.
func (a *Analysis) updateSpread(d *graph.Delta) (changed bool) {
	if !a.weighted {
		return false
	}
	s := &a.Spread
	for _, e := range d.Edges {
		s.Edges.add(e.Old, -1)
		s.Edges.add(e.New, 1)
	}
	if w := a.workers[0]; s.HasDivisors {
		for index, c := range d.Vertices {
			a.props.LoadOld(&w.before, index)
			a.props.LoadAny(&w.vertex, c.Index)
			s.Divisors.add(w.divisor(&w.before), -1)
			s.Divisors.add(w.divisor(&w.vertex), 1)
		}
	}
	before := s.Floating
	a.chooseForm()
	return s.Floating != before
}

// countSpread takes the spread from the graph, unless it has been following it.
func (a *Analysis) countSpread(ctx context.Context) error {
	if !a.weighted || a.Spread.Counted {
		return nil
	}
	if err := a.countEdges(ctx); err != nil {
		return err
	}
	a.Spread.Counted = true
	a.chooseForm()
	return nil
}

func (a *Analysis) countEdges(ctx context.Context) error {
	all := &a.Spread.Edges
	if a.env.Graph.Summary().Weighted == 0 {
		for v := range uint32(a.props.Degrees.Len()) {
			all[sizeOfOne] += int64(a.props.Degrees.Along(v, graph.In))
		}
		return nil
	}
	var mu sync.Mutex
	defer a.env.TakeEdgeOps() // which are not operations of the program
	return a.env.Pull(ctx, a.env.Split(graph.In, 16), traverse.WholeRanges, func(w *traverse.Worker, lo, hi uint32) error {
		var part sizes
		for b := range w.Blocks(graph.In, lo, hi) {
			from, to := b.Offsets[0], b.Offsets[len(b.Offsets)-1]
			if len(b.Weights) == 0 {
				part[sizeOfOne] += int64(to - from)
				continue
			}
			for _, weight := range b.Weights[from:to] {
				part.add(weight, 1)
			}
		}
		mu.Lock()
		defer mu.Unlock()
		for size, count := range part {
			all[size] += count
		}
		return nil
	})
}

// chooseForm decides between fixed-point and floating sums.
func (a *Analysis) chooseForm() {
	s, g := &a.Spread, a.env.Graph.Summary()
	least, total := s.Edges.measure()
	if a.lanes > a.prog.Weighted {
		// The other lanes share the scale, as if they were sent along edges of weight 1.
		least, total = min(least, 1), total+float64(g.Vertices)
	}
	// Under a total of 2⁻⁴² the scale can grow no further. Two bits are a margin.
	enough := math.Ldexp(max(total, 0x1p-42), a.promisedBits()+2-58)
	s.Floating = g.Weighted > 0 && least < enough
	if !s.Floating || !a.prog.Linear {
		s.Divisors, s.HasDivisors = sizes{}, false
		return
	}
	if w := a.workers[0]; !s.HasDivisors {
		for v := range uint32(a.props.Degrees.Len()) {
			a.props.LoadAny(&w.vertex, v)
			s.Divisors.add(w.divisor(&w.vertex), 1)
		}
		s.HasDivisors = true
	}
	least, _ = s.Divisors.measure()
	s.Floating = least < enough
}

// promisedBits returns the significant bits that a sum must keep.
func (s *settings) promisedBits() int {
	if s.model == modelMinimal {
		return 2 - math.Ilogb(s.tolerance)
	}
	return s.precision
}

// divisor returns the least total weight that a linear program may divide a
// vertex's sum by, over its in-degree. With none it returns 0. Dividing a
// message by the out-weight does not count, since the edges multiply it back.
func (w *worker) divisor(x *vertexprops.Vertex) float64 {
	if !x.Exists || x.InDegree == 0 {
		return 0
	}
	line, least := w.probe.Line(x), 0.0
	for dir, total := range [...]*float64{graph.Out: &x.OutWeight, graph.In: &x.InWeight} {
		size, actual := x.Spread[dir], *total
		if !(size > 0) || least > 0 && size >= least {
			continue
		}
		*total = size + size + 1
		other := w.probe.Line(x)
		if other.Slope != line.Slope || graph.Direction(dir) == graph.In && other.Gain != line.Gain {
			least = size
		}
		*total = actual
	}
	if least == 0 {
		return 0
	}
	return max(least/float64(x.InDegree), math.SmallestNonzeroFloat64)
}
