package storage

import "bytes"

// A Graph is the read-only side of a store or a snapshot.
type Graph struct{ s *Store }

func (s *Store) Graph() *Graph { return &Graph{s} }

func (g *Graph) Summary() Summary                                   { return g.s.Summary() }
func (g *Graph) Degrees() []Degree                                  { return g.s.Degrees() }
func (g *Graph) Existence() []uint64                                { return g.s.Existence() }
func (g *Graph) Names() *Names                                      { return g.s.Names() }
func (g *Graph) NewCursor() *Cursor                                 { return g.s.NewCursor() }
func (g *Graph) Scratch() string                                    { return g.s.Scratch() }
func (g *Graph) Evict()                                             { g.s.Evict() }
func (g *Graph) FitsCache() bool                                    { return g.s.FitsCache() }
func (g *Graph) LendCache(bytes int64) (lent int64, restore func()) { return g.s.LendCache(bytes) }
func (g *Graph) Split(bounds []uint32, dir Direction, partitions int) []uint32 {
	return g.s.Split(bounds, dir, partitions)
}
func (g *Graph) Attribute(name string, visit func(index uint32, values []string) error) error {
	return g.s.Attribute(name, visit)
}

// IDOrder returns a function that compares existing vertices by their ids, if the store has
// them all in memory, and otherwise nil. It is valid until the store is next called.
func (g *Graph) IDOrder() func(u, v uint32) int {
	d := &g.s.dictionary
	if !d.knowsIDs(g.s.summary) {
		return nil
	}
	var first, second [9]byte
	return func(u, v uint32) int { return bytes.Compare(d.keyOf(u, &first), d.keyOf(v, &second)) }
}
