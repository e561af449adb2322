package engine

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/strategy"
)

// topPage is how many vertices Top orders at a time, so that any k fits the budget.
const topPage = 1 << 14

type ranked struct {
	score  float64
	vertex uint32
	// idRange is for an idSorter.
	idRange uint32
}

var errEnough = errors.New("enough rows")

// rawScore is what Top ranks by, before any divisor: the first lane, or the best label's.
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

func (r *Results) scaled(raw float64) float64 {
	if r.divisor != 0 {
		return raw / r.divisor
	}
	return raw
}

// bounds has, for each run of vertices, a raw score that none of them exceeds,
// so that Top reads few runs. The writer raises them, and readers tighten those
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

// scan visits the vertices, and their scores, of every run for which wanted
// accepts a bound on those, until visit returns false.
func (r *Results) scan(wanted func(bound float64) bool, visit func(v uint32, score float64) bool) {
	var known bounds
	if r.frozen == nil && r.divisor >= 0 {
		if r.out.bounds.Load() == nil {
			r.out.bounds.CompareAndSwap(nil, newBounds(len(r.out.values)/r.layout.Width()))
		}
		known = *r.out.bounds.Load()
	}
	for run := range (r.slots + runVertices - 1) / runVertices {
		if known != nil && !wanted(r.scaled(known.at(run))) {
			continue
		}
		highest := math.Inf(-1)
		for v := run * runVertices; v < (run+1)*runVertices; v++ {
			if lanes := r.lanes(v); lanes != nil {
				raw := rawScore(&r.layout, lanes)
				if highest = max(highest, raw); !visit(v, r.scaled(raw)) {
					return
				}
			}
		}
		if known != nil {
			known[run].Store(math.Float64bits(highest))
		}
	}
}

// Top visits the k best vertices, ties in id order. The best has the highest
// value in the first column or for any label, or the least where less is
// better, as for a distance. A row's values are valid during its visit.
func (r *Results) Top(ctx context.Context, k int, visit func(Row) error) error {
	counted := func(id ID, v uint32) error {
		err := r.visit(id, v, visit)
		k--
		switch {
		case err != nil:
			return err
		case k == 0:
			return errEnough
		case k%rowsPerCheck == 0:
			return ctx.Err()
		}
		return nil
	}
	var page []ranked
	for ceiling := math.NaN(); k > 0; {
		page = r.highestBelow(page, ceiling, min(k, topPage)+1)
		if len(page) == 0 {
			break
		}
		// The page may lack some vertices that tie with its last. Those are found in id order.
		ceiling = page[len(page)-1].score
		err := r.visitRanked(ctx, page[:slices.IndexFunc(page, func(p ranked) bool { return p.score == ceiling })], counted)
		if err == nil {
			err = r.visitTied(ctx, page, ceiling, k, counted)
		}
		if errors.Is(err, errEnough) {
			break
		}
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// rowsPerCheck is how many rows a long read visits between looks at its context.
const rowsPerCheck = 256

// highestBelow returns, highest first, up to n vertices with the highest scores
// below the ceiling. A NaN is no ceiling. It reuses the memory of buffer.
func (r *Results) highestBelow(buffer []ranked, ceiling float64, n int) []ranked {
	page, floor := slices.Grow(buffer[:0], 2*n), math.NaN()
	trim := func() {
		slices.SortFunc(page, func(a, b ranked) int { return cmp.Compare(b.score, a.score) })
		page = page[:min(n, len(page))]
	}
	r.scan(func(bound float64) bool { return !(bound <= floor) }, func(v uint32, score float64) bool {
		if !(score <= floor || score >= ceiling) {
			page = append(page, ranked{score: score, vertex: v})
			if len(page) == 2*n {
				trim()
				floor = page[n-1].score
			}
		}
		return true
	})
	trim()
	return page
}

// visitTied visits the vertices that have a score, in id order, of which about
// k are wanted. A few are sorted. Among many, a walk through the ids soon has k.
// It reuses the memory of buffer.
func (r *Results) visitTied(ctx context.Context, buffer []ranked, score float64, k int, visit func(ID, uint32) error) error {
	tied := buffer[:0]
	few := min(int(math.Sqrt(float64(r.slots)*float64(k)/16))+k, topPage)
	r.scan(func(bound float64) bool { return bound >= score }, func(v uint32, own float64) bool {
		if own == score {
			tied = append(tied, ranked{score: own, vertex: v})
		}
		return len(tied) <= few
	})
	if len(tied) <= few {
		return r.visitRanked(ctx, tied, visit)
	}
	return r.names.Each(func(v uint32) bool {
		lanes := r.lanes(v)
		return lanes != nil && r.scaled(rawScore(&r.layout, lanes)) == score
	}, visit)
}

// visitRanked visits vertices that are in order of score, settling ties by id.
func (r *Results) visitRanked(ctx context.Context, page []ranked, visit func(ID, uint32) error) error {
	sorter := idSorter{names: r.names}
	for len(page) > 0 {
		end := 1
		for end < len(page) && page[end].score == page[0].score {
			end++
		}
		if err := sorter.visit(ctx, page[:end], visit); err != nil {
			return err
		}
		page = page[end:]
	}
	return nil
}
