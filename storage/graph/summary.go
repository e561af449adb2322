package graph

import (
	"math"

	"github.com/sgpd/sgpd/internal/mutation"
)

// A Direction says which end of an edge its list belongs to.
type Direction uint8

// The directions. In an undirected store they are the same lists.
const (
	Out Direction = iota
	In
)

// NoIndex is the index of no vertex.
const NoIndex = math.MaxUint32

// MaxSlots is the most vertex indexes that a store can hold.
const MaxSlots = 1<<32 - 1<<17

// A Summary describes one version of a graph.
type Summary struct {
	// Version counts the batches committed since the store was created.
	Version uint64
	// Stamp is drawn at random for each version. State that was computed from
	// this version of this store, and from no other, carries the same stamp.
	Stamp    uint64
	Vertices int64
	// Targets counts the vertices that have in-edges.
	Targets int64
	// Edges counts an undirected edge once. Weighted counts the edges whose
	// weight is not 1, and Negative those whose weight is below 0.
	Edges, Weighted, Negative int64
	// Slots is one more than the highest vertex index. Integer ids below
	// Identity are their own index; the dictionary gives out the rest.
	Slots, Identity int64
	// Grouped is at most Identity. The ids below it have exchanged their indexes, so that hubs come first.
	Grouped int64
	// Partitions counts those of all directions, and PartitionBytes is their stored length, or 0 if that is not known.
	Partitions, PartitionBytes int64
	Undirected                 bool
	// Commits numbers the entries of the log, and Receipts the batches with a key.
	Commits, Receipts uint64
	// Departed counts the vertices deleted since the indexes were last renumbered, and Renumberings how often that was.
	Departed, Renumberings int64
	// Unfinished is the memory that opening the store takes to read back a
	// pending batch or to undo a trial.
	Unfinished int64
	Clock
}

// A Clock is what a summary says of the window. Times are in Unix microseconds.
type Clock struct {
	// Window, if not 0, is how long an edge outlives its latest event.
	Window int64
	// Newest is the latest time seen, if Clocked.
	Newest  int64
	Clocked bool
	// Timed and TimedVertices count the edges and the vertices that have a time.
	Timed, TimedVertices int64
	// Late counts the events that were already outside the window when they arrived.
	Late int64
	// LastDeletion is the latest time of a deletion, if HasDeletion.
	LastDeletion int64
	HasDeletion  bool
	// HasUntimedIdle says that the first release may have left vertices with no edges
	// and no time. They go when IdleSince leaves the window.
	IdleSince      int64
	HasUntimedIdle bool
}

// Horizon returns the latest time that is outside the window.
func (c *Clock) Horizon() int64 {
	if c.Clocked {
		return c.Newest - c.Window
	}
	return mutation.NoTime
}

// CountEdge adds an edge of the given weight n times.
func (s *Summary) CountEdge(weight float64, n int64) {
	s.Edges += n
	if weight != 1 {
		s.Weighted += n
	}
	if weight < 0 {
		s.Negative += n
	}
}

// Arcs returns an upper bound on the entries in one direction's lists.
func (s Summary) Arcs() int64 {
	if s.Undirected {
		return 2 * s.Edges
	}
	return s.Edges
}

// Directions returns the directions that the store holds.
func (s Summary) Directions() []Direction {
	if s.Undirected {
		return []Direction{Out}
	}
	return []Direction{Out, In}
}
