package traverse

import "iter"

// Changed lists the vertices at which a run has changed an array, such as its results. When the list is
// full it overflows to "all". A vertex that is added twice is listed twice.
type Changed struct {
	list []uint32
	all  bool
}

// Reset empties the list, which then has the capacity of the given buffer.
func (c *Changed) Reset(buffer []uint32) { c.list, c.all = buffer[:0], false }

// Add lists some vertices.
func (c *Changed) Add(vertices ...uint32) {
	c.all = c.all || len(c.list)+len(vertices) > cap(c.list)
	if !c.all {
		c.list = append(c.list, vertices...)
	}
}

// AddAll says that any vertex may have changed.
func (c *Changed) AddAll() { c.all = true }

// All reports whether any vertex may have changed.
func (c *Changed) All() bool { return c.all }

// Listed returns the vertices that were added before any overflow.
func (c *Changed) Listed() []uint32 { return c.list }

// Vertices yields the listed vertices or, after an overflow, all those below slots.
func (c *Changed) Vertices(slots int) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		n := len(c.list)
		if c.all {
			n = slots
		}
		for i := range n {
			v := uint32(i)
			if !c.all {
				v = c.list[i]
			}
			if !yield(v) {
				return
			}
		}
	}
}
