package hubs

import (
	"math"
	"math/bits"

	"github.com/sgpd/sgpd/internal/offheap"
)

const (
	// With fewer ids than fewestIDs, what an analysis keeps by vertex is in the processor's cache in any order.
	fewestIDs = 1 << 17
	// mostIDs bounds what opening a store must read.
	mostIDs = 1 << 26
	// nearIDs is how close the ends of an edge are in a graph whose order has locality, such as a crawl's.
	nearIDs = 1 << 10
	// After sampleEdges, a census gives up on a graph in which most edges have been between near ids.
	sampleEdges = 1 << 24
	// lineIDs is how many vertices have their messages in one line of the processor's cache.
	lineIDs = 16
)

// A Census counts the degrees of the ids in an import, and decides whether to group them.
// It leaves out edges between near ids, so it costs little where the order is good already.
type Census struct {
	degrees    offheap.Array[uint32]
	reach      int64 // the first id that there is no memory for
	abandoned  bool
	always     bool
	edges, far int64
}

// NewCensus returns a census that takes at most so much memory, with its grouping. With always it groups any graph that fits.
func NewCensus(memory int64, always bool) *Census {
	return &Census{reach: min(memory/6, mostIDs), always: always}
}

// Count adds an edge.
func (c *Census) Count(src, dst uint64) {
	if !c.abandoned {
		c.count(src, dst)
	}
}

func (c *Census) count(src, dst uint64) {
	if c.edges++; src-dst+nearIDs <= 2*nearIDs && !c.always {
		if c.edges > sampleEdges && 2*c.far < c.edges {
			c.Close()
		}
		return
	}
	if last := max(src, dst); last >= uint64(len(c.degrees.S)) && !c.grow(last) {
		return
	}
	c.far++
	c.degrees.S[src]++
	c.degrees.S[dst]++
}

func (c *Census) grow(last uint64) bool {
	if !c.abandoned && (last >= uint64(c.reach) || c.degrees.Grow(int(min(2*int64(last)+2, c.reach))) != nil) {
		c.Close()
	}
	return !c.abandoned
}

// Close frees the memory. Nothing is grouped afterwards.
func (c *Census) Close() {
	c.degrees.Free()
	c.abandoned = true
}

func classOf(degree uint32) uint32 { return classes - 1 - uint32(min(bits.Len32(degree), classes-1)) }

// Group returns the grouping of the ids below a limit, or nil if that would not help.
// It also returns the index of each id, in memory that Close frees.
func (c *Census) Group(ids int64) (g *Grouping, indexes []uint32) {
	if ids == 0 || !c.always && (ids < fewestIDs || 4*c.far < 3*c.edges) || !c.grow(uint64(ids-1)) {
		return nil, nil
	}
	degrees := c.degrees.S[:ids]
	if !c.always && !hasScatteredHubs(degrees) {
		return nil, nil
	}
	g = newGrouping(uint32(ids))
	for id, degree := range degrees {
		g.setClass(uint32(id), classOf(degree))
	}
	g.count()
	for id, index := range g.All(g.length) {
		degrees[id] = index
	}
	return g, degrees
}

// hasScatteredHubs reports whether an eighth of the vertices or fewer are half of the ends of
// edges, and lie in at least four times the cache lines that they would fill.
func hasScatteredHubs(degrees []uint32) bool {
	var vertices, ends, lines [classes]int64 // a line counts for the first class in it
	var allEnds int64
	for first := 0; first < len(degrees); first += lineIDs {
		best := uint32(math.MaxUint32)
		for _, degree := range degrees[first:min(first+lineIDs, len(degrees))] {
			class := classOf(degree)
			vertices[class]++
			ends[class], allEnds, best = ends[class]+int64(degree), allEnds+int64(degree), min(best, class)
		}
		lines[best]++
	}
	var hubs, hubEnds, hubLines int64
	for class := 0; 2*hubEnds < allEnds; class++ {
		hubs, hubEnds, hubLines = hubs+vertices[class], hubEnds+ends[class], hubLines+lines[class]
	}
	return hubs > 0 && 8*hubs <= int64(len(degrees)) && lineIDs*hubLines >= 4*hubs
}
