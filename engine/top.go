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
	// idRange is for an idSorter.
	idRange uint32
}

var errEnough = errors.New("enough rows")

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
	r.reader.Scan(func(bound float64) bool { return !(bound <= floor) }, func(v uint32, score float64) bool {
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
	few := min(int(math.Sqrt(float64(r.reader.Slots)*float64(k)/16))+k, topPage)
	r.reader.Scan(func(bound float64) bool { return bound >= score }, func(v uint32, own float64) bool {
		if own == score {
			tied = append(tied, ranked{score: own, vertex: v})
		}
		return len(tied) <= few
	})
	if len(tied) <= few {
		return r.visitRanked(ctx, tied, visit)
	}
	return r.reader.Names.Each(func(v uint32) bool {
		lanes := r.reader.Lanes(v)
		return lanes != nil && r.reader.Score(lanes) == score
	}, visit)
}

// visitRanked visits vertices that are in order of score, breaking ties by id.
func (r *Results) visitRanked(ctx context.Context, page []ranked, visit func(ID, uint32) error) error {
	sorter := idSorter{names: r.reader.Names}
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
