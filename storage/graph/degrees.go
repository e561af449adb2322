package graph

import "math"

// A Degree is the lengths of a vertex's lists, indexed by Direction.
type Degree [2]uint32

// A CappedDegree is a Degree in which no length exceeds HubDegree.
type CappedDegree [2]uint16

// HubDegree is the least length of a list that makes its vertex a hub.
const HubDegree = math.MaxUint16

// Degrees has the degrees of every vertex index, in four bytes for each but the hubs.
type Degrees struct {
	// Capped is enough to tell whether a list is empty.
	Capped []CappedDegree
	Hubs   map[uint32]Degree
}

// Len returns the number of indexes.
func (d *Degrees) Len() int { return len(d.Capped) }

// Of returns both degrees of a vertex.
func (d *Degrees) Of(v uint32) Degree {
	if c := d.Capped[v]; c[Out] != HubDegree && c[In] != HubDegree {
		return Degree{uint32(c[Out]), uint32(c[In])}
	}
	return d.Hubs[v]
}

// Along returns the length of one list of a vertex.
func (d *Degrees) Along(v uint32, dir Direction) uint32 {
	if n := d.Capped[v][dir]; n != HubDegree {
		return uint32(n)
	}
	return d.Hubs[v][dir]
}
