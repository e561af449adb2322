package engine

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
)

// topPage is how many vertices Top orders at a time, so that any k fits the budget.
const topPage = 1 << 14

type ranked struct {
	score  float64
	vertex uint32
}

var errEnough = errors.New("enough rows")

// score is what Top ranks by: the first lane, or the best label's.
func (r *Results) score(v uint32) float64 {
	switch {
	case r.out.layout.Labeled:
		return slices.Max(r.lanes(v))
	case r.out.layout.Named:
		return 0
	case r.out.layout.Ascending:
		return -r.lanes(v)[0]
	case r.out.divisor != 0:
		return r.out.values[v] / r.out.divisor
	}
	return r.out.values[int(v)*r.width]
}

// Top visits the k best vertices, ties in id order. The best has the highest
// value in the first column or for any label, or the least where less is
// better, as for a distance. A row's values are valid during its visit.
func (r *Results) Top(ctx context.Context, k int, visit func(Row) error) error {
	counted := func(id ID, v uint32) error {
		err := r.visit(id, v, visit)
		if k--; err == nil && k == 0 {
			return errEnough
		}
		return err
	}
	for ceiling := math.NaN(); k > 0; {
		page := r.highestBelow(ceiling, min(k, topPage)+1)
		if len(page) == 0 {
			break
		}
		// The page may lack some vertices that tie with its last. Those are found in id order.
		ceiling = page[len(page)-1].score
		err := r.visitRanked(page[:slices.IndexFunc(page, func(p ranked) bool { return p.score == ceiling })], counted)
		if err == nil {
			err = r.out.names.Each(func(v uint32) bool { return r.exists(v) && r.score(v) == ceiling }, counted)
		}
		if errors.Is(err, errEnough) {
			break
		}
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// highestBelow returns, highest first, up to n vertices with the highest scores
// below the ceiling. A NaN is no ceiling.
func (r *Results) highestBelow(ceiling float64, n int) []ranked {
	page, floor := make([]ranked, 0, 2*n), math.NaN()
	trim := func() {
		slices.SortFunc(page, func(a, b ranked) int { return cmp.Compare(b.score, a.score) })
		page = page[:min(n, len(page))]
	}
	for v := range r.out.slots {
		if score := r.score(v); !(score <= floor || score >= ceiling) && r.exists(v) {
			if page = append(page, ranked{score, v}); len(page) == cap(page) {
				trim()
				floor = page[n-1].score
			}
		}
	}
	trim()
	return page
}

// visitRanked visits vertices that are in order of score, settling ties by id.
func (r *Results) visitRanked(page []ranked, visit func(ID, uint32) error) error {
	type named struct {
		id     ID
		vertex uint32
	}
	var tied []named
	for i, p := range page {
		id, err := r.out.names.ID(p.vertex)
		if err != nil {
			return err
		}
		if tied = append(tied, named{id, p.vertex}); i+1 < len(page) && page[i+1].score == p.score {
			continue
		}
		slices.SortFunc(tied, func(a, b named) int { return a.id.Compare(b.id) })
		for _, t := range tied {
			if err := visit(t.id, t.vertex); err != nil {
				return err
			}
		}
		tied = tied[:0]
	}
	return nil
}
