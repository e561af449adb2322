package generate

import (
	"cmp"
	"context"
	"io"
	"iter"
	"math"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools"
)

// builtPercent of the streets are in a road graph. That is well above the half
// at which a grid falls apart, and gives the 2.8 streets a junction of real maps.
const builtPercent = 70

// Road describes a graph like a road map: planar, with low degrees and long
// paths. Its junctions are a grid, numbered row by row, and 70% of the streets
// between neighbours are built. A street is two opposite edges of one weight.
//
// The log builds the other streets while it closes as many of those, in a
// shuffled order. Memory does not depend on the size.
type Road struct {
	Scale int // the graph has 2^Scale vertices; from 1 to 30
	Seed  uint64

	// MaxWeight gives each street an integer weight from 1 to MaxWeight.
	// Zero means 1000.
	MaxWeight int
}

// Validate reports parameters that are out of range.
func (g Road) Validate() error { return RMAT{Scale: g.Scale, MaxWeight: g.MaxWeight}.Validate() }

// EstimatedEdges returns about how many edges the graph has, for progress bars.
// The whole log is six sevenths as long.
func (g Road) EstimatedEdges() int64 { return 4 << uint(g.Scale) * builtPercent / 100 }

// streets counts the places for a street: east and south of each junction.
func (g Road) streets() uint64 { return 2 << g.Scale }

// street returns the addition of the street at a place, or its deletion if it
// is built. There is none beyond the border.
func (g Road) street(place uint64) (m Mutation, ok bool) {
	width, random := uint64(1)<<((g.Scale+1)/2), mix(mix(g.Seed+golden)+place*golden)
	m = Mutation{
		Src: place / 2, Dst: place/2 + width, Delete: uint64(uint32(random))*100>>32 < builtPercent,
		Weight: float64(1 + random>>32*uint64(cmp.Or(g.MaxWeight, 1000))>>32),
	}
	if place%2 == 0 {
		m.Dst = m.Src + 1
		return m, m.Dst%width != 0
	}
	return m, m.Dst < 1<<g.Scale
}

// shuffled is a bijection of the places.
func (g Road) shuffled(place uint64) uint64 {
	for round := range uint64(4) {
		place = (place + mix(g.Seed+round)) * golden & (g.streets() - 1)
		place ^= place >> (g.Scale/2 + 1)
	}
	return place
}

// Graph declares the vertices and streams the edges to sink, street by street.
func (g Road) Graph(ctx context.Context, sink tools.Sink) error {
	if err := g.Validate(); err != nil {
		return err
	}
	if err := sink.Declare(1 << g.Scale); err != nil {
		return err
	}
	for place := range g.streets() {
		if place%checkEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		m, ok := g.street(place)
		if !ok || !m.Delete {
			continue
		}
		for _, ends := range [2][2]uint64{{m.Src, m.Dst}, {m.Dst, m.Src}} {
			if err := sink.Edge(graph.IntID(ends[0]), graph.IntID(ends[1]), m.Weight); err != nil {
				return err
			}
		}
	}
	return nil
}

// Log yields the first limit mutations of the log, or all if limit is negative.
// The two additions that build a street alternate with the two deletions that
// close one, until either kind of street runs out. An error is yielded last.
func (g Road) Log(ctx context.Context, limit int64) iter.Seq2[Mutation, error] {
	if limit < 0 {
		limit = math.MaxInt64
	}
	return func(yield func(Mutation, error) bool) {
		if err := g.Validate(); err != nil {
			yield(Mutation{}, err)
			return
		}
		var m Mutation
		var drawn [2]uint64 // for building and for closing
		for i := range limit {
			if i%checkEvery == 0 && ctx.Err() != nil {
				yield(Mutation{}, ctx.Err())
				return
			}
			m.Src, m.Dst = m.Dst, m.Src
			for kind, found := i/2%2, i%2 == 1; !found; drawn[kind]++ {
				if drawn[kind] == g.streets() {
					return
				}
				m, found = g.street(g.shuffled(drawn[kind]))
				found = found && m.Delete == (kind == 1)
			}
			if !yield(m, nil) {
				return
			}
		}
	}
}

// WriteGraph writes the graph as `src<TAB>dst<TAB>weight` lines, and returns
// their number. An edge list leaves out the vertices that have no edge.
func (g Road) WriteGraph(ctx context.Context, w io.Writer) (int64, error) {
	return writeGraph(ctx, w, g.Graph, true)
}

// WriteLog writes what Log yields as log text, and returns the number of lines.
func (g Road) WriteLog(ctx context.Context, w io.Writer, limit int64) (int64, error) {
	return writeLog(w, g.Log(ctx, limit), true)
}
