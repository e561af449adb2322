package storage

import (
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/attributes"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/kv"
)

// A Graph is the read-only side of a store or of a snapshot, in terms of vertex indexes.
// Its cursors may run on any number of goroutines at once. Its methods are for one
// goroutine, and nothing of it may be used during a call to the store.
type Graph struct {
	db         *kv.DB
	scratch    string
	summary    graph.Summary
	vertices   *degrees.Table
	lists      *adjacency.Lists
	dictionary *dictionary.Dictionary
}

// Summary describes the graph.
func (g *Graph) Summary() graph.Summary { return g.summary }

// Degrees returns the degrees by index, or none until the store is loaded. They are valid until
// the graph next changes, and must not be written.
func (g *Graph) Degrees() graph.Degrees {
	all := g.vertices.Degrees()
	all.Capped = all.Capped[:min(int(g.summary.Slots), all.Len())]
	return all
}

// Existence returns a bit for each index, set where the vertex exists, on the terms of Degrees.
func (g *Graph) Existence() []uint64 { return g.vertices.Exists.S }

// Names returns the translation between ids and indexes, as it stands now. Close it before the store.
func (g *Graph) Names() *Names { return dictionary.NewNames(g.db, g.summary, g.dictionary.Hubs) }

// IntegerID returns the id of an index below Summary.Identity, and any other index as it is. Any goroutine may call it.
func (g *Graph) IntegerID(index uint32) uint32 { return g.dictionary.Hubs.ID(index) }

// IDOrder returns a function that compares existing vertices by their ids, if the store has
// them all in memory, and otherwise nil. It is valid until the store is next called.
func (g *Graph) IDOrder() func(u, v uint32) int { return g.dictionary.Order(g.summary) }

// Attribute visits every vertex that has the named attribute, in order of
// index. The slice of values is reused between calls.
func (g *Graph) Attribute(name string, visit func(index uint32, values []string) error) error {
	return attributes.Each(g.db, g.summary.Slots, name, visit)
}

// NewCursor returns a cursor that lasts as long as the graph.
func (g *Graph) NewCursor() *Cursor { return g.lists.NewCursor() }

// Split appends to bounds ascending vertices, from 0 to the end, that cut a direction's
// lists into runs of about the given number of partitions. Runs are thus even in edges, not
// in vertices. It readies the direction for Cursor.SeekBlocks. No cursor may be running.
func (g *Graph) Split(bounds []uint32, dir graph.Direction, partitions int) []uint32 {
	return g.lists.Split(bounds, dir, partitions, g.summary.Slots)
}

// FitsCache reports whether the cache can hold most of the graph.
func (g *Graph) FitsCache() bool { return g.lists.FitsCache() }

// ReadsDisk reports whether the cache is too small for the graph even when that is packed.
func (g *Graph) ReadsDisk() bool { return g.lists.ReadsDisk() }

// Evict frees part of the cache if point reads have found it full. Call it between
// passes over the graph, while no cursor is running.
func (g *Graph) Evict() { g.lists.Evict() }

// LendCache lowers the cache's limit by up to so many bytes, and frees what
// then exceeds it, so that a pass over the graph can use the memory better. It
// returns the bytes lent. Call restore once they are free, before any write.
func (g *Graph) LendCache(bytes int64) (lent int64, restore func()) { return g.lists.LendCache(bytes) }

// Scratch returns a folder for temporary files, which is emptied when the store opens.
func (g *Graph) Scratch() string { return g.scratch }

// KeepShortLists lends memory in which Cursor.AppendLists keeps lists of up to so many edges, if it would
// otherwise have to unpack them each time. Nil takes it back, which must happen before the graph changes.
func (g *Graph) KeepShortLists(dir graph.Direction, longest int, memory []uint64) {
	g.lists.KeepShortLists(dir, longest, memory)
}
