package storage

import (
	"cmp"
	"errors"
	"math"

	"golang.org/x/sync/errgroup"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/radix"
)

// writeLists settles duplicates and writes the partitions. The first sort
// gives the out-lists and feeds a second, which gives the in-lists. In an
// undirected store the second sort takes both directions and gives the only lists.
func (im *Importer) writeLists() error {
	g := &im.summary
	second := extsort.New(im.scratch, im.options.Memory*4/5)
	defer second.Close()
	im.sorter.Order.Threads, second.Order.Threads = im.options.Threads, im.options.Threads
	out, in := newListWriter(&im.tables, g, Out, im.options.cells()), newListWriter(&im.tables, g, In, im.options.cells())
	if g.Undirected {
		in = out
	} else {
		second.Order.Bits = radix.High
	}
	var arcs int64
	var turned stretch
	transpose := func(edges *stretch) error {
		turned.keys, turned.weights = turned.keys[:0], turned.weights[:0]
		for i, key := range edges.keys {
			weight := WeightAt(edges.weights, i)
			if g.countEdge(weight, 1); g.Undirected && key != reversed(key) {
				turned.add(key, weight)
			}
			turned.add(reversed(key), weight)
		}
		arcs += int64(len(turned.keys))
		return second.AddAll(turned.content())
	}
	firstLists := out.add
	if g.Undirected {
		firstLists = func(*stretch) error { return nil }
	}
	err := im.drain(im.sorter, "sorting edges", im.edges, transpose, firstLists)
	if err == nil && !g.Undirected {
		err = out.finish()
	}
	if err == nil {
		err = im.drain(second, "transposing edges", arcs, func(*stretch) error { return nil }, in.add)
	}
	if err != nil {
		return err
	}
	err = in.finish()
	g.Targets = in.lists
	return err
}

// stretchEdges is how many go from one goroutine to the other at a time.
const stretchEdges = 8 << 10

// drain gives a sorter's distinct edges to first and then, on another goroutine, to second.
func (im *Importer) drain(sorter *extsort.Sorter, stage string, total int64, first, second func(*stretch) error) error {
	defer sorter.Close()
	const inFlight = 4
	full, empty := make(chan *stretch, inFlight), make(chan *stretch, inFlight)
	for range inFlight - 1 {
		empty <- &stretch{}
	}
	group, ctx := errgroup.WithContext(im.ctx)
	group.Go(func() (err error) {
		for edges := range full {
			if err = second(edges); err != nil {
				break
			}
			edges.keys, edges.weights = edges.keys[:0], edges.weights[:0]
			empty <- edges
		}
		return err
	})
	edges, done, reported := &stretch{}, int64(0), int64(0)
	pass := func() error {
		if done-reported >= 8*stretchEdges || done == total && reported < total {
			reported = done
			im.options.Progress(stage, done, total)
		}
		if err := first(edges); err != nil {
			return err
		}
		full <- edges
		select {
		case edges = <-empty:
		case <-ctx.Done():
		}
		return ctx.Err()
	}
	pending := edit{key: math.MaxUint64, weight: retracted}
	err := sorter.Drain(ctx, func(keys []uint64, weights []float64) (err error) {
		if pending, err = im.options.Duplicates.distinct(edges, pending, keys, weights); err != nil {
			return err
		}
		if done += int64(len(keys)); len(edges.keys) < stretchEdges {
			return nil
		}
		return pass()
	})
	if err == nil {
		if pending.weight != retracted {
			edges.add(pending.key, pending.weight)
		}
		err = pass()
	}
	close(full)
	return cmp.Or(group.Wait(), err)
}

// distinct adds to out the sorted edges that follow pending, each once, and
// returns the last, which may yet be repeated.
func (d Duplicates) distinct(out *stretch, pending edit, keys []edgeKey, weights []float64) (edit, error) {
	for i, key := range keys {
		switch weight := WeightAt(weights, i); {
		case key != pending.key:
			if pending.weight != retracted {
				out.add(pending.key, pending.weight)
			}
			pending = edit{key, weight}
		case weight == retracted || pending.weight == retracted:
			pending.weight = weight
		default:
			if pending.weight = Settle(d, pending.weight, weight); math.IsInf(pending.weight, 0) {
				return pending, errors.New("the summed weight of a repeated edge is not finite")
			}
		}
	}
	return pending, nil
}

// Settle returns the weight of an edge that is listed again.
func Settle(d Duplicates, earlier, later float64) float64 {
	switch d {
	case KeepMin:
		return min(earlier, later)
	case KeepMax:
		return max(earlier, later)
	case KeepSum:
		return earlier + later
	}
	return later
}
