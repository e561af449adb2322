package bulkload

import (
	"cmp"
	"errors"
	"math"

	"golang.org/x/sync/errgroup"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/radix"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// writeLists combines duplicates and writes the partitions. The first sort
// gives the out-lists and feeds a second, which gives the in-lists. In an
// undirected store the second sort takes both directions and gives the only lists.
func (im *Importer) writeLists() error {
	g := &im.summary
	memory, hire := im.options.Memory*4/5, im.options.Threads > 1 && im.options.Memory >= 16*codec.CrewBytes
	if hire {
		memory -= 2 * codec.CrewBytes
	}
	second := extsort.New(im.scratch, memory)
	defer second.Close()
	im.sorter.Order.Threads, second.Order.Threads = im.options.Threads, im.options.Threads
	out, in := NewListWriter(&im.tables, g, graph.Out, im.options.Cells), NewListWriter(&im.tables, g, graph.In, im.options.Cells)
	if hire {
		out.packer.Hire(im.options.Threads)
		in.packer.Hire(im.options.Threads)
	}
	if g.Undirected {
		in = out
	} else {
		second.Order.Bits = radix.High
	}
	var arcs int64
	var turned codec.EdgeBuffer
	transpose := func(edges *codec.EdgeBuffer) error {
		turned.Keys, turned.Weights = turned.Keys[:0], turned.Weights[:0]
		for i, key := range edges.Keys {
			weight := graph.WeightAt(edges.Weights, i)
			g.CountEdge(weight, 1)
			if g.Undirected && key != layout.Reversed(key) {
				turned.Add(key, weight)
			}
			turned.Add(layout.Reversed(key), weight)
		}
		arcs += int64(len(turned.Keys))
		return second.AddAll(turned.Content())
	}
	firstLists := out.Add
	if g.Undirected {
		firstLists = func(*codec.EdgeBuffer) error { return nil }
	}
	err := im.drain(im.sorter, "sorting edges", im.edges, transpose, firstLists)
	if err == nil && !g.Undirected {
		err = out.Finish()
	}
	if err == nil {
		err = im.drain(second, "transposing edges", arcs, func(*codec.EdgeBuffer) error { return nil }, in.Add)
	}
	if err != nil {
		return err
	}
	err = in.Finish()
	g.Targets = in.lists
	return err
}

// drain gives a sorter's distinct edges to first and then, on another goroutine, to second.
func (im *Importer) drain(sorter *extsort.Sorter, stage string, total int64, first, second func(*codec.EdgeBuffer) error) error {
	defer sorter.Close()
	const inFlight = 4
	full, empty := make(chan *codec.EdgeBuffer, inFlight), make(chan *codec.EdgeBuffer, inFlight)
	for range inFlight - 1 {
		empty <- &codec.EdgeBuffer{}
	}
	group, ctx := errgroup.WithContext(im.ctx)
	group.Go(func() (err error) {
		for edges := range full {
			if err = second(edges); err != nil {
				break
			}
			edges.Keys, edges.Weights = edges.Keys[:0], edges.Weights[:0]
			empty <- edges
		}
		return err
	})
	edges, done, reported := &codec.EdgeBuffer{}, int64(0), int64(0)
	pass := func() error {
		if done-reported >= 8*BufferEdges || done == total && reported < total {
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
	pending := codec.Edit{Key: math.MaxUint64, Weight: retracted}
	err := sorter.Drain(ctx, func(keys []uint64, weights []float64) (err error) {
		if pending, err = distinct(im.options.Duplicates, edges, pending, keys, weights); err != nil {
			return err
		}
		done += int64(len(keys))
		if len(edges.Keys) < BufferEdges {
			return nil
		}
		return pass()
	})
	if err == nil {
		if pending.Weight != retracted {
			edges.Add(pending.Key, pending.Weight)
		}
		err = pass()
	}
	close(full)
	return cmp.Or(group.Wait(), err)
}

// distinct adds to out the sorted edges that follow pending, each once, and
// returns the last, which may yet be repeated.
func distinct(d graph.Duplicates, out *codec.EdgeBuffer, pending codec.Edit, keys []layout.Edge, weights []float64) (codec.Edit, error) {
	for i, key := range keys {
		switch weight := graph.WeightAt(weights, i); {
		case key != pending.Key:
			if pending.Weight != retracted {
				out.Add(pending.Key, pending.Weight)
			}
			pending = codec.Edit{Key: key, Weight: weight}
		case weight == retracted || pending.Weight == retracted:
			pending.Weight = weight
		default:
			if pending.Weight = graph.CombineWeights(d, pending.Weight, weight); math.IsInf(pending.Weight, 0) {
				return pending, errors.New("the summed weight of a repeated edge is not finite")
			}
		}
	}
	return pending, nil
}
