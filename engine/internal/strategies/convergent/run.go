package convergent

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage/graph"
)

// The ways in which rounds fail. From old values, each is cause for a fresh run.
var (
	errDiverges  = errors.New("it diverges")
	errTooSlow   = errors.New("it diverges, or converges too slowly")
	errRounding  = errors.New("rounding keeps its error bound above the tolerance: raise tolerance")
	errCollapsed = errors.New("its values have lost half their size")
)

// A run is the working memory of one Fresh, Refine or Verify.
type run struct {
	work strategy.Work
	arrays
	residualHistory residualHistory

	// A sparse round cuts the vertices at bounds. It pushes senders, and fills a list of moved for each range.
	bounds         []uint32
	senders, moved []traverse.SenderList[float64]

	changed traverse.Changed
}

// arrays is the borrowed memory of a run.
type arrays struct {
	sketch []float32
	marks  []uint64
	// messages, for dense rounds, shares its memory with the lists of sparse ones.
	messages      []float64
	buffers       [2]traverse.SenderList[float64]
	changedBuffer []uint32
}

func (a *Analysis) declareArrays(m *traverse.Memory, slots int) (x arrays) {
	x.sketch = traverse.Alloc[float32](&m.Zeroed, slots/sketchGroup)
	x.marks = traverse.Alloc[uint64](&m.Zeroed, frontier.Words(slots))
	x.messages = traverse.Alloc[float64](&m.Scratch, slots)

	m.Scratch.Rewind()
	n := (slots/8 + 512) &^ 1 // so that the lists take a little less than the messages
	if a.env.Tuning.TinyBuffers {
		n = 8
	}
	for i := range x.buffers {
		x.buffers[i] = traverse.AllocSenders[float64](&m.Scratch, n, 1)
	}
	x.changedBuffer = traverse.Alloc[uint32](&m.Scratch, 4*n)
	return x
}

// begin readies the state, the workers and the working memory.
func (a *Analysis) begin() error {
	borrowed, err := traverse.Borrow(a.env, a.declareArrays)
	if err := errors.Join(err, a.resize()); err != nil {
		return err
	}
	a.initWorkers()
	a.env.TakeEdgeOps()
	r := &a.run
	r.work, r.arrays, r.residualHistory = strategy.Work{}, borrowed, residualHistory{previous: borrowed.sketch}
	r.changed.Reset(borrowed.changedBuffer)
	return nil
}

// end gives back the zeros that begin borrowed.
func (a *Analysis) end() {
	if a.run.work.Pulled > 0 {
		clear(a.run.residualHistory.previous)
	}
	a.env.MarkZeroed()
}

// Fresh computes the results from scratch.
func (a *Analysis) Fresh(ctx context.Context) (strategy.Work, error) {
	err := a.begin()
	if err == nil {
		err = a.fresh(ctx)
	}
	return a.run.work, err
}

func (a *Analysis) fresh(ctx context.Context) error {
	a.savedState = savedState{Shape: emptyShape(), Unit: 1, Quantum: 1}
	a.run.residualHistory.forget()
	clear(a.values)
	clear(a.sums)
	if err := a.eachTile(ctx, (*worker).surveyTile); err != nil {
		return err
	}
	a.collect()
	if a.Shape.proof() == noProof {
		return a.unprovable()
	}
	_, exponent := math.Frexp(a.Shape.Drive)
	a.Unit = math.Ldexp(1, min(-exponent, 800))
	err := a.converge(ctx, step{dense: (*worker).advance}, 0)
	if !errors.Is(err, errDiverges) && !errors.Is(err, errTooSlow) {
		return err
	}
	if t := &a.run.residualHistory; t.extrapolated && !t.disabled {
		t.disabled = true // only plain rounds show that the program is at fault
		return a.fresh(ctx)
	}
	return a.advise(err)
}

// Refine brings the state up to date with a delta.
func (a *Analysis) Refine(ctx context.Context, d *graph.Delta, _ []float64) (strategy.Work, error) {
	if err := a.begin(); err != nil {
		return strategy.Work{}, err
	}
	done, err := a.refine(ctx, d)
	if !done && err == nil {
		err = a.fresh(ctx)
	}
	return a.run.work, err
}

// Retrack does nothing, since there are no rows.
func (a *Analysis) Retrack(context.Context, *graph.Delta) (int64, error) { return 0, nil }

// refine reports whether it could start from the old values.
func (a *Analysis) refine(ctx context.Context, d *graph.Delta) (bool, error) {
	if a.env.Tuning.Choose == nil && int64(len(d.Edges)) > d.After.Arcs()/4+64 {
		return false, nil
	}
	norm := a.norm()
	if err := a.compensate(ctx, d); err != nil {
		return false, err
	}
	l, inRange := a.collect()
	if !inRange || a.Shape.proof() == noProof || norm == 0 && a.Shape.Drive > 0 {
		return false, nil
	}
	first := a.next(l)
	first.touched = d.Vertices
	if first.dense != nil {
		first.dense = (*worker).restate
	}
	err := a.converge(ctx, first, norm/2)
	if errors.Is(err, errDiverges) || errors.Is(err, errTooSlow) || errors.Is(err, errRounding) || errors.Is(err, errCollapsed) {
		return false, nil
	}
	return true, err
}

// compensate sends each touched vertex's old message along its new edges in
// place of its old ones, and lists it for a push if its message has changed.
func (a *Analysis) compensate(ctx context.Context, d *graph.Delta) error {
	a.divide(0)
	r, w, edges, scale := &a.run, a.workers[0], d.Edges, 1/a.Quantum
	r.moved = append(r.moved[:0], r.buffers[0].Part(0, 1))
	messages := r.buffers[1].Messages // two for each vertex of a wave
	for first := 0; first < len(d.Vertices); first += len(messages) / 2 {
		wave := d.Vertices[first:min(first+len(messages)/2, len(d.Vertices))]
		err := a.env.For(ctx, a.env.Workers(len(wave), 2*blockLength), (len(wave)+blockLength-1)/blockLength, func(w *traverse.Worker, task int) error {
			for i := task * blockLength; i < min((task+1)*blockLength, len(wave)); i++ {
				messages[2*i], messages[2*i+1] = a.workers[w.ID].retally(first+i, wave[i])
			}
			return nil
		})
		if err != nil {
			return err
		}
		for i, c := range wave {
			from, to := messages[2*i], messages[2*i+1]
			for ; len(edges) > 0 && edges[0].Src == c.Index; edges = edges[1:] {
				a.sums[edges[0].Dst] += a.edgeTerm(from, scale, edges[0].New) - a.edgeTerm(from, scale, edges[0].Old)
			}
			if !c.Exists {
				r.changed.Add(c.Index)
			}
			if from != to && c.New[graph.Out] > 0 {
				w.load.add(int64(c.New[graph.Out]))
				r.moved[0].Add(c.Index, from, to)
			}
		}
	}
	w.edges.Count(len(d.Edges))
	return nil
}

// retally follows a touched vertex, the i-th of its delta, in the totals and the shape. It returns its old and new messages.
func (w *worker) retally(i int, c graph.VertexChange) (from, to float64) {
	value := &w.shared.values[c.Index]
	if w.shared.props.LoadOld(&w.vertex, i); c.Existed {
		from = w.tally(*value, -1)
	}
	if !w.loadExisting(c.Index) {
		*value = 0
		return from, 0
	}
	w.survey()
	return from, w.tally(*value, 1)
}

// edgeTerm is term for an edge of a delta, whose weight is NaN if it is absent.
func (a *Analysis) edgeTerm(message, scale, weight float64) int64 {
	switch {
	case math.IsNaN(weight):
		return 0
	case a.weighted:
		return kernel.WideTerm(message, scale, weight)
	}
	return kernel.WideTerm(message, scale, 1)
}

// A step is the next round: a dense one that sends in the given way or, if that
// is nil, a push of the given load.
type step struct {
	dense   func(w *worker, lo, hi uint32) error
	load    load
	touched []graph.VertexChange
}

// next chooses the round that follows a sparse one. It must be dense if a list
// overflowed, a sum could, or the allowances no longer prove the tolerance.
func (a *Analysis) next(l load) step {
	a.Bound = a.bound()
	sparse := a.Bound <= a.tolerance && a.sentNorm() < a.Quantum*(1<<62)
	for i := range a.run.moved {
		sparse = sparse && !a.run.moved[i].Overflowed()
	}
	if !sparse || !a.worthPushing(l) {
		return step{dense: (*worker).advance}
	}
	return step{load: l}
}

// worthPushing compares the two kinds of round, in rough nanoseconds. A dense
// one also moves the vertices that need not, which saves later rounds.
func (a *Analysis) worthPushing(l load) bool {
	if l.vertices == 0 {
		return true
	}
	g := a.env.Graph.Summary()
	push, pull := 50*l.vertices+4*l.edges+10*min(l.edges, g.Vertices), 3*g.Arcs()/2+8*g.Slots
	return !a.env.PrefersDense(float64(push+1), float64(pull), 2) // a tie is pulled
}

// converge runs rounds until every residual is within its allowance and the
// bound within the tolerance. It gives up if the norm falls below the floor,
// since the old values are then a worse start than none.
func (a *Analysis) converge(ctx context.Context, s step, floor float64) error {
	for round, most := 0, a.mostRounds(); round < most; round++ {
		listed, err := a.round(ctx, s)
		if err != nil {
			return err
		}
		if a.norm() < floor {
			return errCollapsed
		}
		if !listed {
			s = step{dense: (*worker).advance}
			continue
		}
		l, inRange := a.collect()
		if !inRange {
			return errDiverges
		}
		for i := range a.run.moved {
			a.run.changed.Add(a.run.moved[i].Vertices...)
		}
		wasDense := s.dense != nil
		s = a.next(l)
		if l.vertices == 0 && s.dense == nil {
			a.end()
			return nil
		} else if l.vertices == 0 && wasDense {
			return errRounding
		}
	}
	return fmt.Errorf("%w: it has not settled in %d rounds", errTooSlow, a.mostRounds())
}

// round takes a step, and reports whether it went on to list the vertices that must move next.
func (a *Analysis) round(ctx context.Context, s step) (listed bool, err error) {
	if s.dense == nil {
		return true, a.push(ctx, s.load, s.touched)
	}
	// The number of rounds is not known, so progress only shows that they pass.
	a.env.Progress(a.run.work.Pulled, a.run.work.Pulled+10)
	l, err := a.pull(ctx, s.dense)
	if err != nil || !a.worthPushing(l) {
		return false, err
	}
	a.run.residualHistory.forget()
	return true, a.scan(ctx)
}
