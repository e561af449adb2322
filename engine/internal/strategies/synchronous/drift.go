package synchronous

import (
	"cmp"
	"context"
	"math"

	"github.com/sgpd/sgpd/engine/internal/linear"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/storage/graph"
)

// drift bounds the error of the minimal model.
//
// A difference dropped at iteration i would have passed through the remaining
// iterations, each of which can grow it by at most the norm of the program's
// matrix. Two norms are followed, and the lesser bound holds. The column norm
// limits the total error, and is small where a vertex shares its value out, as
// in PageRank. The row norm limits each vertex's error, and is small where a
// vertex averages what it gets, as in CoEM. Both are the largest that any
// version has had since they were last found anew. A dense run sets the error back to zero.
type drift struct {
	// The largest of any vertex: its slope, its gain, its gain times the
	// weights of its out-edges, and its slope times those of its in-edges.
	Slope, Gain, Out, In float64
	// Norm is the L1 norm of the results.
	Norm float64
	// Eagerness scales what is worth dropping. It converges to where the batches
	// between two dense runs cost about as much as one of them.
	Eagerness float64
	// EdgeOps counts the work of the batches since the last dense run.
	EdgeOps int64
}

// A loss is what has been dropped of one iteration's messages.
type loss struct {
	// Total adds the differences, each times the weights of its edges, and
	// Largest adds each batch's largest.
	Total, Largest float64
	// L1Norm bounds the iteration's L1 norm, which bare differences cannot keep exactly.
	L1Norm float64
}

// dropped is one worker's part of a batch's loss and of the change in the norm.
type dropped struct {
	total, largest, l1Norm, norm float64
	// threshold is the difference below which this iteration drops.
	threshold float64
}

// rounding bounds the relative error of holding a message in a float32, and
// quanta the error of cutting the two terms of a push.
const (
	rounding = 0x1p-23
	quanta   = 2
)

func (d *drift) widen(l linear.Line, x *vertexprops.Vertex) {
	d.Slope, d.Gain = max(d.Slope, math.Abs(l.Slope)), max(d.Gain, math.Abs(l.Gain))
	d.Out = max(d.Out, math.Abs(l.Gain)*x.Spread[graph.Out])
	if in := math.Abs(l.Slope) * x.Spread[graph.In]; math.IsNaN(in) {
		d.In = math.MaxFloat32 // the weights of in-edges are not kept
	} else {
		d.In = max(d.In, in)
	}
}

// resetDrift follows a dense run.
func (a *Analysis) resetDrift(ctx context.Context, ranges traverse.Ranges) error {
	parts := make([]drift, len(a.workers))
	err := a.env.Pull(ctx, ranges, traverse.WholeRanges, func(worker *traverse.Worker, lo, hi uint32) error {
		w, part := a.workers[worker.ID], parts[worker.ID]
		for v := lo; v < hi && !a.refinement.gainsHold; v++ {
			a.props.LoadAny(&w.vertex, v)
			part.widen(w.probe.Line(&w.vertex), &w.vertex)
		}
		for _, value := range a.pulled.values[lo:hi] {
			part.Norm += math.Abs(value)
		}
		parts[worker.ID] = part
		return nil
	})
	d := drift{Eagerness: cmp.Or(a.Drift.Eagerness, 1)}
	if old := &a.Drift; a.refinement.gainsHold {
		d.Slope, d.Gain, d.Out, d.In = old.Slope, old.Gain, old.Out, old.In
	}
	for _, p := range parts {
		d.Slope, d.Gain, d.Out, d.In, d.Norm = max(d.Slope, p.Slope), max(d.Gain, p.Gain), max(d.Out, p.Out), max(d.In, p.In), d.Norm+p.Norm
	}
	a.Drift = d
	for i := range a.scales {
		a.scales[i].Loss = loss{L1Norm: a.scales[i].L1Norm.Value()}
	}
	return err
}

// updateGains takes in the formulas of the touched vertices.
func (a *Analysis) updateGains(delta *graph.Delta) {
	w, growth := a.workers[0], 1.0
	a.refinement.gainsHold = true
	for index, c := range delta.Vertices {
		a.props.LoadAny(&w.vertex, c.Index)
		now := w.probe.Line(&w.vertex)
		a.Drift.widen(now, &w.vertex)
		if a.rows.Slot(c.Index) != 0 {
			// The error in a row is in its sums, and a steeper slope makes more of it.
			a.props.LoadOld(&w.before, index)
			if before := math.Abs(w.probe.Line(&w.before).Slope); math.Abs(now.Slope) > before && c.Existed {
				growth = max(growth, math.Abs(now.Slope)/before)
			}
		}
	}
	for i := range a.scales {
		if l := &a.scales[i].Loss; l.Largest > 0 {
			l.Largest = min(l.Largest*growth, math.MaxFloat32)
		}
	}

	for _, w := range a.workers {
		w.dropped = dropped{threshold: a.threshold(0)}
	}
}

// amplification returns the most L1 error in the results that one unit of an
// iteration's Total, and one of its Largest, can become.
func (a *Analysis) amplification(iteration int) (total, largest float64) {
	d, rest := &a.Drift, a.iterations-iteration-1
	vertices := float64(a.env.Graph.Summary().Vertices)
	return min(d.Slope*power(d.Slope*d.Out, rest), math.MaxFloat32), min(vertices*d.In*power(d.In*d.Gain, rest), math.MaxFloat32)
}

// power returns xⁿ by repeated squaring, which unlike math.Pow gives the same bits on every processor.
func power(x float64, n int) float64 {
	result := 1.0
	for ; n > 0; n /= 2 {
		if n%2 == 1 {
			result *= x
		}
		x *= x
	}
	return result
}

// threshold returns the difference that is not worth pushing. With an
// eagerness of 1, dropping it on every edge at every iteration would use the
// tolerance up, as would 256 batches that each drop it somewhere.
func (a *Analysis) threshold(iteration int) float64 {
	total, largest := a.amplification(iteration)
	allowance := a.Drift.Eagerness * a.tolerance * a.Drift.Norm / float64(a.iterations)
	threshold := allowance / min(total*float64(a.env.Graph.Summary().Arcs()), 256*largest)
	if math.IsNaN(threshold) {
		return 0
	}
	return threshold
}

// An outlet is the spread and the number of a vertex's out-edges.
type outlet struct {
	spread float64
	degree uint32
}

func outletOf(x *vertexprops.Vertex) outlet { return outlet{x.Spread[graph.Out], uint32(x.OutDegree)} }

// noteRounding counts the error of rounding a message of the given size.
func (w *worker) noteRounding(spread, size float64) {
	w.dropped.total += float64(rounding * size * spread)
	w.dropped.largest = max(w.dropped.largest, 2*rounding*size)
}

// worthSending reports whether to push a difference in a message, and counts
// the error either way. The message was rounded at the given size.
func (w *worker) worthSending(iteration int, x outlet, difference, size float64) bool {
	d, spread := &w.dropped, x.spread
	w.noteRounding(spread, size)
	if difference <= d.threshold {
		d.total, d.largest = d.total+float64(difference*spread), max(d.largest, difference+float64(2*rounding*size))
		return false
	}
	d.total += float64(quanta * w.shared.scales[iteration].Quantum * float64(x.degree))
	if w.shared.prog.Weighted == 0 {
		spread = 1
	}
	d.l1Norm += float64(difference * spread)
	return true
}

// closeMinimalScale gathers an iteration's loss, and reports whether its sums
// still fit their scale.
func (a *Analysis) closeMinimalScale(iteration int) bool {
	l, largest := &a.scales[iteration], 0.0
	for _, w := range a.workers {
		l.Loss.Total, l.Loss.L1Norm, largest = l.Loss.Total+w.dropped.total, l.Loss.L1Norm+w.dropped.l1Norm, max(largest, w.dropped.largest)
		w.dropped = dropped{}
		if iteration+1 < a.iterations {
			w.dropped.threshold = a.threshold(iteration + 1)
		}
	}
	l.Loss.Largest += largest + quanta*l.Quantum
	// A message may have reached the program's limit if the L1 norm has grown by that much.
	diverging := a.prog.Limit > 0 && 2*l.L1Norm.Largest()+l.Loss.L1Norm-l.L1Norm.Value() >= a.prog.Limit
	return l.Loss.L1Norm*l.Scale < 0x1.cp62 && !diverging
}

// closeDrift ends a batch, and reports whether the error is still within the tolerance.
func (a *Analysis) closeDrift() bool {
	d := &a.Drift
	for _, w := range a.workers {
		d.Norm += w.dropped.norm
	}
	d.EdgeOps += a.work().EdgeOps
	if a.errorBound() <= a.tolerance {
		return true
	}
	a.refinement.gainsHold = false // tighter ones may let the next batches go further
	// A pushed edge costs several times what a pulled one does.
	if dense := a.env.Graph.Summary().Arcs() * int64(a.iterations); 8*d.EdgeOps < dense {
		d.Eagerness = max(d.Eagerness/2, 0x1p-12)
	} else if 2*d.EdgeOps > dense {
		d.Eagerness = min(d.Eagerness*2, 0x1p8)
	}
	return false
}

// errorBound bounds the L1 error of the results as a share of the L1 norm of a fresh run's.
func (a *Analysis) errorBound() float64 {
	var byTotal, byLargest float64
	for i := range a.scales {
		total, largest := a.amplification(i)
		byTotal, byLargest = byTotal+float64(total*a.scales[i].Loss.Total), byLargest+float64(largest*a.scales[i].Loss.Largest)
	}
	// Each dense run rounds its own messages too.
	own := min(2*rounding*float64(a.iterations), a.tolerance/2)
	lost := min(byTotal, byLargest)
	if lost == 0 {
		return own
	}
	norm := a.Drift.Norm
	if a.prog.Normalize {
		// The divisor is off by as much as the results are.
		lost *= 1 + norm/math.Abs(a.Total.Value())
	}
	if !(lost < norm) {
		return math.Inf(1)
	}
	return own + lost/(norm-lost)
}
