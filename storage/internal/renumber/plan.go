// Package renumber closes the gaps that deleted vertices leave among indexes.
package renumber

import (
	"math/bits"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
)

// Arrays by vertex are as long as the highest index, so deleted vertices leave unused
// memory behind: the dictionary gives its free indexes out again, but an integer id keeps its
// own for ever. This file decides when, and how far, the store should be renumbered.

// A Renumbering is a way to close the gaps among a store's indexes.
type Renumbering struct {
	// Identity and Slots are the summary's afterwards. Indexes below Identity stay as
	// they are, and all other vertices follow them, in order, in the dictionary.
	Identity, Slots int64
}

// Of returns the summary that the renumbering would leave.
func (r Renumbering) Of(g graph.Summary) graph.Summary {
	g.Identity, g.Slots, g.Departed = r.Identity, r.Slots, 0
	g.Renumberings++
	if g.Grouped > g.Identity {
		g.Grouped = 0
	}
	return g
}

// An Urgency says how much a renumbering must gain.
type Urgency uint8

// The urgencies.
const (
	// Routine is for gaps that are large beside the graph. It leaves alone the indexes
	// that the last batch freed, if it took as many: the next is likely to take them again.
	Routine Urgency = iota
	// Idle is Routine when no further batch is expected.
	Idle
	// Pressed is for a graph that has outgrown its memory. Any gain worth having will do,
	// and integer ids stay their own index only where they leave almost no gaps.
	Pressed
)

// Planner remembers the last look at the gaps, since a look reads a bit for every index.
type Planner struct {
	gain     int64 // the indexes that a routine renumbering would have saved
	departed int64 // Summary.Departed at the time
	// churn is the indexes that the last batch both freed and took.
	churn int64
	// notBefore is the first version at which a renumbering may be tried again after a failure.
	notBefore uint64
}

// leastGain is the indexes that are too few to repay a renumbering.
const leastGain = 32 << 10

// Observe follows a commit that took the graph from one summary to another.
func (p *Planner) Observe(before, after graph.Summary) {
	departed := after.Departed - before.Departed
	p.churn = max(min(departed, departed+after.Vertices-before.Vertices), 0)
}

// Postpone follows a failed renumbering. Each attempt costs the analyses their state, so the next waits for many batches.
func (p *Planner) Postpone(g graph.Summary) { p.notBefore = g.Version + 4096 }

// Plan returns a renumbering, and whether it is worth its cost. It asks for the existence
// bits only if it may be. If eager, closing any gap is worth it.
func (p *Planner) Plan(g graph.Summary, urgency Urgency, eager bool, existence func() ([]uint64, error)) (r Renumbering, worthwhile bool, err error) {
	// The cost is that of rewriting the graph, so the gain must be in proportion to it.
	least := g.Vertices/2 + g.Edges/32 + leastGain
	switch {
	case eager:
		urgency, least = Pressed, 1
	case urgency == Pressed:
		least = g.Slots/32 + 1
	case urgency == Routine:
		least += p.churn
	}
	if min(g.Departed, g.Slots-g.Vertices) < least || g.Version < p.notBefore {
		return r, false, nil
	}
	if urgency != Pressed && p.gain < least && g.Departed-p.departed < g.Slots/256 {
		return r, false, nil
	}
	exists, err := existence()
	if err != nil {
		return r, false, err
	}
	identity, kept := identityWorthKeeping(exists, g.Identity, urgency == Pressed)
	if identity < g.Grouped {
		identity, kept = groupedWorthKeeping(exists, g.Grouped, urgency == Pressed)
	}
	r = Renumbering{identity, identity + g.Vertices - kept}
	if urgency != Pressed {
		p.gain, p.departed = g.Slots-r.Slots, g.Departed
	}
	return r, g.Slots-r.Slots >= least, nil
}

// identityWorthKeeping returns the limit below which integer ids should stay their own
// index, and the vertices below it. Each of those counts for the limit, and each gap against
// it. Unless pressed, gaps are free in a chunk that is as dense as an import asks.
func identityWorthKeeping(exists []uint64, identity int64, pressed bool) (limit, kept int64) {
	gapCost := int64(3)
	if pressed {
		gapCost = 32
	}
	worth := func(vertices, indexes int64) int64 {
		if !pressed && vertices*dictionary.IdentityDensity >= indexes {
			return vertices
		}
		return vertices - gapCost*(indexes-vertices)
	}
	var best, total, seen int64
	for first := int64(0); first < identity; first += degrees.ChunkVertices {
		var vertices, end int64
		for at := first; at < min(first+degrees.ChunkVertices, identity); at += 64 {
			if word := exists[at/64] & (1<<min(identity-at, 64) - 1); word != 0 {
				vertices, end = vertices+int64(bits.OnesCount64(word)), at+int64(bits.Len64(word))
			}
		}
		if upToLast := total + worth(vertices, end-first); vertices > 0 && upToLast > best {
			best, limit, kept = upToLast, end, seen+vertices
		}
		total, seen = total+worth(vertices, degrees.ChunkVertices), seen+vertices
	}
	return limit, kept
}

// groupedWorthKeeping is identityWorthKeeping for grouped ids. They have each other's indexes, so all stay or none.
func groupedWorthKeeping(exists []uint64, grouped int64, pressed bool) (limit, kept int64) {
	for at := int64(0); at < grouped; at += 64 {
		kept += int64(bits.OnesCount64(exists[at/64] & (1<<min(grouped-at, 64) - 1)))
	}
	if pressed || kept*dictionary.IdentityDensity < grouped {
		return 0, 0
	}
	return grouped, kept
}
