// The comments below are copied from the types that they describe, by
//
//	go test ./internal/testutil/compat -run Aliases -update-api

package storage

import (
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/bulkload"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/renumber"
)

// A Cursor reads lists, with the overlay applied. Each belongs to one goroutine
// at a time. Any number may run together, but none during a call to the store.
//
// A read that fails ends early and sets Err.
//
//	type Cursor struct {
//		// Neighbors and Weights are the part of a list that Next moved to.
//		// Weights is empty when all are 1.
//		Neighbors []uint32
//		Weights   []float64
//		// Misses counts the partitions that it has read from Pebble.
//		Misses int64
//	}
//
//	// Announce starts reading from disk those of some ascending vertices' lists that are not cached.
//	func (c *Cursor) Announce(dir graph.Direction, vertices []uint32)
//
//	// AppendLists appends the lists of some vertices end to end, and their weights
//	// unless weights is nil. For short lists it is much faster than a Seek for each.
//	func (c *Cursor) AppendLists(dir graph.Direction, vertices, neighbors []uint32, weights []float64) ([]uint32, []float64)
//
//	// Err returns the first failure since it was last called.
//	func (c *Cursor) Err() error
//
//	// FindLists finds the lists of the first of some ascending vertices, at least one, and returns how many it took.
//	// They are valid until the cursor's next call. It leaves a list empty if it does not
//	// lie in one piece, and Seek must then read it. It is much faster than a Seek for each.
//	func (c *Cursor) FindLists(dir graph.Direction, vertices []uint32, lists []graph.List) int
//
//	// Next moves to the next part of the list, which is never empty.
//	func (c *Cursor) Next() bool
//
//	// NextBlock returns the next block, cut to the vertices asked for, or nil.
//	// Its first offset need not be 0. It is valid until the cursor's next call.
//	func (c *Cursor) NextBlock() *graph.Block
//
//	// Prefetch brings the start of some vertices' lists into the processor's cache,
//	// where the store has them cached, and starts reading the others from disk.
//	func (c *Cursor) Prefetch(dir graph.Direction, vertices []uint32)
//
//	// Seek starts reading the list of a vertex.
//	func (c *Cursor) Seek(dir graph.Direction, vertex uint32)
//
//	// SeekBlocks starts reading the lists of the vertices from lo up to, but not
//	// including, hi. Unlike Seek, it never pushes anything out of the cache.
//	func (c *Cursor) SeekBlocks(dir graph.Direction, lo, hi uint32)
//
//	// SeekRange starts reading the part of a vertex's list from neighbour lo up to,
//	// but not including, hi.
//	func (c *Cursor) SeekRange(dir graph.Direction, vertex, lo, hi uint32)
//
//	// Weight returns the weight of the edge between a vertex and a neighbour in
//	// its list, or NaN if there is none. A batch asks this of edges that it is about
//	// to change, so their partitions are cached only if the whole graph fits.
//	func (c *Cursor) Weight(dir graph.Direction, vertex, neighbor uint32) float64
type Cursor = adjacency.Cursor

// A Names translates between ids and indexes as they stood at one version. It
// is safe for concurrent use, also while the store commits later versions.
//
//	// AppendKey appends to b the key of an existing vertex's id. Keys sort bytewise in
//	// the order of ID.Compare. Unlike ID, it leaves no garbage, however long the id is.
//	func (n *Names) AppendKey(b []byte, index uint32) ([]byte, error)
//
//	// Close lets the store forget this version.
//	func (n *Names) Close() error
//
//	// Each visits, in the order of ID.Compare, the ids whose index is wanted.
//	func (n *Names) Each(wanted func(index uint32) bool, visit func(id graph.ID, index uint32) error) error
//
//	// ID returns the id of an existing vertex.
//	func (n *Names) ID(index uint32) (graph.ID, error)
//
//	// Index returns the index of an id, or NoIndex. An integer that is not in the dictionary
//	// has one whether or not the vertex exists.
//	func (n *Names) Index(id graph.ID) (uint32, error)
//
//	// IsOwnID reports whether an index belongs to one integer id, now and until the store is renumbered.
//	func (n *Names) IsOwnID(index uint32) bool
//
//	// Walk visits, until visit returns false, the ids that are not their own index:
//	// those after from in the order of ID.Compare or, if backward, those before it,
//	// nearest first. With a nil from it starts at the end that leaves none out.
//	func (n *Names) Walk(from *graph.ID, backward bool, visit func(id graph.ID, index uint32) bool) (err error)
type Names = dictionary.Names

// An Importer takes the vertices and edges of a new store, in any order.
// Edges between declared vertices go straight to the sort. Others wait in a
// spool until every id has been seen and their indexes can be chosen.
//
//	// Assume applies what a file's format implies: that the graph is undirected, and
//	// that the lightest of repeated edges stands, unless the options name another
//	// rule. It must precede every edge.
//	func (im *Importer) Assume(undirected, lightest bool) error
//
//	// Declare says that the vertices 0 to n-1 exist. It must be the first call.
//	func (im *Importer) Declare(n uint64) error
//
//	// DeclareFromOne is Declare for the vertices 1 to n.
//	func (im *Importer) DeclareFromOne(n uint64) error
//
//	// Delete takes back every earlier addition of an edge. Its ends stay, and it
//	// adds none.
//	func (im *Importer) Delete(src, dst graph.ID) error
//
//	// Deletions returns how often Delete was called.
//	func (im *Importer) Deletions() int64
//
//	// Duplicates returns the rule in force.
//	func (im *Importer) Duplicates() graph.Duplicates
//
//	// Edge adds an edge and its ends.
//	func (im *Importer) Edge(src, dst graph.ID, weight float64) error
//
//	// Rename replaces the ids 0 to n-1 of the declared vertices with the n distinct
//	// ids that each yields, at no cost for each edge. There must be no other
//	// vertices, and no call after it.
//	func (im *Importer) Rename(each func(yield func(graph.ID) error) error) error
//
//	// Successors adds edges of weight 1 between declared vertices, faster than Edge would.
//	func (im *Importer) Successors(src uint32, dsts []uint32) error
//
//	// Vertex adds a vertex.
//	func (im *Importer) Vertex(id graph.ID) error
type Importer = bulkload.Importer

// A Backup is one version of a store's files. It is valid until Close or
// the store's, and may be used while the store goes on.
//
//	// Close frees the backup's files.
//	func (c *Backup) Close() error
//
//	// CopyTo makes dir, which must be new or empty, a store that shares no file
//	// with this one. The store appears whole or not at all, and not if a table is damaged.
//	func (c *Backup) CopyTo(ctx context.Context, dir string, progress func(done, total int64)) (err error)
type Backup = kv.Backup

// A MemoryError says that recovery needs more than the memory for recovery. Nothing was changed.
//
//	type MemoryError struct{ Bytes int64 }
//
//	func (e *MemoryError) Error() string
type MemoryError = kv.MemoryError

// A Renumbering is a way to close the gaps among a store's indexes.
//
//	type Renumbering struct {
//		// Identity and Slots are the summary's afterwards. Indexes below Identity stay as
//		// they are, and all other vertices follow them, in order, in the dictionary.
//		Identity, Slots int64
//	}
//
//	// Of returns the summary that the renumbering would leave.
//	func (r Renumbering) Of(g graph.Summary) graph.Summary
type Renumbering = renumber.Renumbering

// An Urgency says how much a renumbering must gain.
type Urgency = renumber.Urgency
