package publish

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/strategy"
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
			r.out.bounds.CompareAndSwap(nil, newBounds(len(r.out.values)/r.Layout.Width()))
		}
		known = *r.out.bounds.Load()
	}
	for run := range (r.Slots + runVertices - 1) / runVertices {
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
		if known != nil {
			known[run].Store(math.Float64bits(highest))
		}
	}
}

// Score returns what a vertex with these lanes is ranked by. Higher is better.
func (r *Reader) Score(lanes []float64) float64 { return r.scaled(rawScore(&r.Layout, lanes)) }
