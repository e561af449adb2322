package publish

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/offheap"
)

// rawScore is what vertices are ranked by, before any divisor: the first lane, or the best label's.
func rawScore(l *strategy.Layout, lanes []float64) float64 {
	switch {
	case l.Labeled:
		return slices.Max(lanes)
	case l.Named:
		return 0
	case l.Ascending:
		return -lanes[0]
	}
	return lanes[0]
}

// bounds has, for each run of vertices, a raw score that none of them exceeds,
// so that a search for the best reads few runs. The writer raises them, and readers tighten those
// of the runs that they read.
type bounds []atomic.Uint64

const runVertices = 256

func newBounds(slots int) *bounds {
	b := make(bounds, slots/runVertices+1)
	for i := range b {
		b[i].Store(math.Float64bits(math.Inf(1)))
	}
	return &b
}

// SaveBounds writes exact bounds to their file, so that a search for the best reads few runs after a restart too.
func (o *Output) SaveBounds() error {
	if o.boundsSaved {
		return nil
	}
	slots := len(o.values) / o.layout.Width()
	if err := o.files.Bounds.Resize(8 * int64(slots/runVertices+1)); err != nil {
		return err
	}
	saved := offheap.Cast[float64](o.files.Bounds.Bytes())
	for run := range saved {
		saved[run] = o.highest(run)
	}
	return nil
}

// highest returns the exact bound of a run. The files must be loaded.
func (o *Output) highest(run int) float64 {
	width, highest := o.layout.Width(), math.Inf(-1)
	end := min((run+1)*runVertices, len(o.values)/width)
	plain := width == 1 && !o.layout.Named && !o.layout.Ascending
	for v := run * runVertices; v < end; v++ {
		// The first test is the quicker, and the easier to predict.
		if (!plain || !(o.values[v] <= highest)) && o.has(uint32(v)) {
			highest = max(highest, rawScore(&o.layout, o.lanes(uint32(v))))
		}
	}
	return highest
}

// firstBounds returns the saved bounds if they are of this version, and otherwise infinite ones.
func (r *Reader) firstBounds() *bounds {
	b := newBounds(len(r.out.values) / r.Layout.Width())
	if r.out.boundsSaved {
		if r.err = cmp.Or(r.err, r.out.files.Bounds.Load()); r.err == nil {
			for run, bits := range offheap.Cast[uint64](r.out.files.Bounds.Bytes()) {
				(*b)[run].Store(bits)
			}
		}
	}
	return b
}

func (b bounds) at(run uint32) float64 { return math.Float64frombits(b[run].Load()) }

func (b bounds) raise(v uint32, score float64) {
	if score > b.at(v/runVertices) {
		b[v/runVertices].Store(math.Float64bits(score))
	}
}

func (r *Reader) scaled(raw float64) float64 {
	if r.Divisor != 0 {
		return raw / r.Divisor
	}
	return raw
}

// Scan visits the vertices, and their scores, of every run for which wanted
// accepts a bound on those, until visit returns false.
func (r *Reader) Scan(wanted func(bound float64) bool, visit func(v uint32, score float64) bool) {
	var known bounds
	if r.frozen == nil && r.Divisor >= 0 {
		if r.out.bounds.Load() == nil {
			r.out.bounds.CompareAndSwap(nil, r.firstBounds())
		}
		known = *r.out.bounds.Load()
	}
	for run := range (r.Slots + runVertices - 1) / runVertices {
		if known != nil && math.IsInf(known.at(run), 1) && !r.out.unloaded.Load() && wanted(math.Inf(1)) {
			known[run].Store(math.Float64bits(r.out.highest(int(run)))) // much quicker than the visits that it may spare
		}
		if known != nil && !wanted(r.scaled(known.at(run))) {
			continue
		}
		highest := math.Inf(-1)
		for v := run * runVertices; v < (run+1)*runVertices; v++ {
			if lanes := r.Lanes(v); lanes != nil {
				raw := rawScore(&r.Layout, lanes)
				highest = max(highest, raw)
				if !visit(v, r.scaled(raw)) {
					return
				}
			}
		}
		if r.err != nil {
			return
		}
		if known != nil {
			known[run].Store(math.Float64bits(highest))
		}
	}
}

// Score returns what a vertex with these lanes is ranked by. Higher is better.
func (r *Reader) Score(lanes []float64) float64 { return r.scaled(rawScore(&r.Layout, lanes)) }
