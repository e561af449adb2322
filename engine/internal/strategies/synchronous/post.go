package synchronous

import (
	"context"
	"math"
	"slices"

	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage/graph"
)

// A courier reads the lists of one range's senders, so that no list is read
// twice. It pushes along the edges that stay in the range, and posts the rest.
// In each round every range takes its part of what was posted in the one before.
type courier struct {
	senders senderQueue
	from    uint32 // the neighbour at which the next sender's list goes on
	done    bool
	sacks   [2]sack

	_ [64]byte
}

type sack struct {
	parcels   []parcel
	neighbors []uint32
	weights   []float64 // beside the neighbours of the parcels that have them
}

type parcel struct {
	sending
	from, to uint16
	weighted bool
}

const (
	sackEdges   = 3 * graph.MaxBlockEdges
	sackParcels = 1024
)

func (a *Analysis) courierBytes() int64 {
	if a.model == modelStateless || a.env.Threads == 1 {
		return 0
	} else if a.weighted {
		return 2 * (12*sackEdges + 20*sackParcels)
	}
	return 2 * (4*sackEdges + 20*sackParcels)
}

// posts reports whether finding a list costs more than posting its edges.
func (a *Analysis) posts() bool {
	if choose := a.env.Tuning.Choose; choose != nil {
		return choose(2) == 0
	}
	return !a.env.Graph.FitsCache() || len(a.refinement.frontier.Ranges) > 4
}

// pushByPost runs rounds until every list has been read. The last is still to be delivered.
func (a *Analysis) pushByPost(ctx context.Context, carry bool, scale float64) error {
	r := &a.refinement
	ranges := r.frontier.Ranges
	owners := a.workers[:len(ranges)]
	for i, owner := range owners {
		c := &owner.courier
		if c.sacks[0].neighbors == nil {
			owner.allocateSacks()
		}
		c.senders, c.from, c.done = senderQueue{senderStream: r.stream(ranges[i].Lo, ranges[i].Hi, carry)}, 0, false
		c.sacks[1].parcels = c.sacks[1].parcels[:0]
	}
	for r.round = 0; slices.ContainsFunc(owners, func(w *worker) bool { return !w.courier.done }); r.round++ {
		err := a.env.For(ctx, len(ranges), len(ranges), func(worker, i int) error {
			w := a.workers[worker]
			w.deliver(&ranges[i], scale)
			w.collect(&ranges[i], &owners[i].courier, scale)
			w.queue.flush(&ranges[i], r.differences)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) allocateSacks() {
	for i := range w.courier.sacks {
		s := &w.courier.sacks[i]
		s.parcels, s.neighbors = carve[parcel](w, sackParcels)[:0], carve[uint32](w, sackEdges)[:0]
		if w.weighted {
			s.weights = carve[float64](w, sackEdges)
		}
	}
}

// collect goes on through a courier's senders until its sack is full.
func (w *worker) collect(own *frontier.Range, c *courier, scale float64) {
	out, list := &c.sacks[w.refinement.round%2], w.cursor
	out.parcels, out.neighbors = out.parcels[:0], out.neighbors[:0]
	mostParcels := sackParcels - 2
	if w.env.Tuning.TinyBuffers {
		mostParcels = 1
	}
	for s := c.senders.peek(w); s != nil; s = c.senders.peek(w) {
		w.take(*s, scale)
		for list.SeekRange(graph.Out, s.vertex, c.from, math.MaxUint32); w.edgeLanes > 0 && list.Next(); {
			neighbors, weights := list.Neighbors, list.Weights
			if len(out.neighbors)+len(neighbors) > sackEdges || len(out.parcels) > mostParcels {
				c.from = neighbors[0]
				return
			}
			if !w.weighted {
				weights = nil
			}
			from, to := within(neighbors, own)
			out.post(*s, neighbors[:from], part(weights, 0, from))
			w.pushAlong(own, neighbors[from:to], part(weights, from, to), scale)
			out.post(*s, neighbors[to:], part(weights, to, len(neighbors)))
		}
		w.pushKept(own, s.vertex)
		c.senders.pop()
		c.from = 0
	}
	c.done = true
}

// within returns the stretch of some ascending vertices that is in a range.
func within(vertices []uint32, own *frontier.Range) (from, to int) {
	to = len(vertices)
	if vertices[to-1] >= own.Hi {
		to = graph.LowerBound(vertices, own.Hi)
	}
	if vertices[0] < own.Lo {
		from = graph.LowerBound(vertices, own.Lo)
	}
	return from, to
}

func part(weights []float64, from, to int) []float64 {
	if len(weights) == 0 {
		return nil
	}
	return weights[from:to]
}

func (s *sack) post(sender sending, neighbors []uint32, weights []float64) {
	if len(neighbors) == 0 {
		return
	}
	from := len(s.neighbors)
	s.neighbors = append(s.neighbors, neighbors...)
	if len(weights) > 0 {
		copy(s.weights[from:], weights)
	}
	s.parcels = append(s.parcels, parcel{sender, uint16(from), uint16(len(s.neighbors)), len(weights) > 0})
}

// deliver pushes along the edges into a range that the others posted in the round before.
func (w *worker) deliver(own *frontier.Range, scale float64) {
	r := &w.refinement
	for i, owner := range w.workers[:len(r.frontier.Ranges)] {
		if &r.frontier.Ranges[i] == own {
			continue
		}
		in := &owner.courier.sacks[(r.round+1)%2]
		for _, p := range in.parcels {
			from, to := within(in.neighbors[p.from:p.to], own)
			from, to = from+int(p.from), to+int(p.from)
			if from < to {
				var weights []float64
				if p.weighted {
					weights = in.weights[from:to]
				}
				w.take(p.sending, scale)
				w.pushAlong(own, in.neighbors[from:to], weights, scale)
			}
		}
	}
}
