// Package adjacency reads and changes adjacency lists. It has the index of partitions, the overlay
// of edits that they do not hold yet, the cache and the cursors. These are in one package
// because they point at each other on the hottest path.
package adjacency

import (
	"context"
	"sync"
	"time"

	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Lists holds the adjacency lists of a graph, in one direction or two. Its methods are
// for one goroutine, while no cursor runs, except where they say otherwise.
type Lists struct {
	db             *kv.DB
	vertices       *degrees.Table
	threads, cells int
	// readers keeps ReadList from running while a read-only pass changes the overlay.
	readers sync.Locker

	directions      []graph.Direction
	indexes         [2]*partitionIndex // the same one twice when undirected
	cache           cache
	short           shortLists
	missesAtRenewal int64 // of all cursors, when Evict last let a steady cache make space again
	overlayBytes    int64
	rewriting       time.Duration

	cursors []*Cursor
	cursor  *Cursor // the first of them, for the methods of lists
	viewer  *Cursor // for ReadList

	// Reused from batch to batch.
	sides     [2]side
	rewriters []*rewriter
	team      parallel.Team
}

// New returns lists that are yet to be loaded or copied. Partitions are packed to so many cells.
// The caller holds readers around ReadList, and around whatever changes the lists.
func New(vertices *degrees.Table, threads, cells int, readers sync.Locker) *Lists {
	l := &Lists{vertices: vertices, threads: threads, cells: cells, readers: readers}
	l.cursor, l.viewer = l.NewCursor(), &Cursor{owner: l, uncached: true}
	return l
}

// Load reads the index of partitions. The overlay starts empty.
func (l *Lists) Load(db *kv.DB, g graph.Summary) error {
	l.db, l.directions = db, g.Directions()
	for _, dir := range l.directions {
		l.indexes[dir] = &partitionIndex{dir: dir}
		if err := l.indexes[dir].load(db); err != nil {
			return err
		}
	}
	l.indexes[graph.In] = l.indexes[l.directions[len(l.directions)-1]]
	return nil
}

// EmptyLike returns new lists with the settings of these, for CopyFrom.
func (l *Lists) EmptyLike(vertices *degrees.Table) *Lists {
	return New(vertices, l.threads, l.cells, new(sync.Mutex))
}

// CopyFrom makes unloaded lists a copy of others, with their overlay. The database must read their present version.
func (l *Lists) CopyFrom(other *Lists, db *kv.DB) {
	l.db, l.directions = db, other.directions
	for _, dir := range l.directions {
		l.indexes[dir] = other.indexes[dir].clone()
	}
	l.indexes[graph.In] = l.indexes[l.directions[len(l.directions)-1]]
}

// Unload frees all memory. The cursors serve again after the next load.
func (l *Lists) Unload() {
	l.ForgetCursors()
	l.cache.resize(0)
	l.ReleaseBuffers()
	l.directions, l.indexes, l.overlayBytes = nil, [2]*partitionIndex{}, 0
}

// ReleaseBuffers frees the buffers that are as large as the largest batch.
func (l *Lists) ReleaseBuffers() { l.sides = [2]side{} }

// ForgetCursors makes the cursors drop what they hold of Pebble and of the lists.
func (l *Lists) ForgetCursors() {
	for _, c := range l.cursors {
		c.forget()
	}
}

// ForgetStored makes later reads go to Pebble, as they will after the store is next opened.
func (l *Lists) ForgetStored() {
	l.ForgetCursors()
	l.cache.empty()
	for _, dir := range l.directions {
		for _, p := range l.indexes[dir].parts {
			p.location.Forget()
		}
	}
}

// Partitions counts those of all directions.
func (l *Lists) Partitions() (count int64) {
	for _, dir := range l.directions {
		count += int64(len(l.indexes[dir].parts))
	}
	return count
}

// StoredBytes returns the length of all the partitions, as they are stored.
func (l *Lists) StoredBytes() (bytes int64) {
	for _, dir := range l.directions {
		bytes += l.indexes[dir].storedBytes
	}
	return bytes
}

// HasFormatOne reports whether format 1 wrote any of the partitions that were loaded.
func (l *Lists) HasFormatOne() bool {
	return l.indexes[graph.Out].formatOne || l.indexes[graph.In].formatOne
}

// StoredDirections returns the directions that have lists of their own.
func (l *Lists) StoredDirections() []graph.Direction { return l.directions }

// OverlaySize returns the bytes of the edits that no partition holds yet.
func (l *Lists) OverlaySize() int64 { return l.overlayBytes }

// RewriteTime returns all the time spent rewriting partitions.
func (l *Lists) RewriteTime() time.Duration { return l.rewriting }

// CacheSize returns the bytes that the cache holds.
func (l *Lists) CacheSize() int64 { return l.cache.size }

// ResizeCache sets the cache's limit, and frees what exceeds it.
func (l *Lists) ResizeCache(limit int64) { l.cache.resize(limit) }

// FitsCache reports whether the cache can hold most of the graph.
func (l *Lists) FitsCache() bool { return !l.cache.tight }

// ReadsDisk reports whether the cache is too small for the graph even when that is packed.
func (l *Lists) ReadsDisk() bool { return l.cache.partial }

// Evict frees part of the cache if point reads have found it full.
func (l *Lists) Evict() {
	if l.cache.renewed { // a run that has read as much as the whole graph since may well have moved on
		misses := int64(0)
		for _, c := range l.cursors {
			misses += c.Misses
		}
		if misses-l.missesAtRenewal > int64(len(l.indexes[graph.Out].parts)) {
			l.cache.renewed, l.missesAtRenewal = false, misses
		}
	}
	l.cache.trim()
	if l.short.full.Load() {
		l.short.empty()
	}
}

// Preload fills the cache for point reads, as far as its limit allows. If the out-lists
// do not fit, it goes on to learn where they are, so that many can be read at once.
func (l *Lists) Preload(ctx context.Context) error {
	if l.cache.partial {
		l.cache.empty() // of the in-lists that a scan left
	}
	// That reads at most so many times what the cache holds.
	const locatedPerCached = 16
	locates := l.cache.partial && l.indexes[graph.Out].storedBytes < locatedPerCached*l.cache.limit
	for _, dir := range l.directions {
		const run = 64
		d, share := l.indexes[dir], 1.0
		if l.cache.steady() {
			share = float64(l.cache.limit) / float64(d.storedBytes+headerBytes*int64(len(d.parts)))
		}
		err := parallel.For(ctx, min(l.threads, len(l.cursors)), (len(d.parts)+run-1)/run, func(worker, i int) error {
			// The workers of a push each have a range, so what fits is taken evenly from them all.
			wanted := !locates || dir != graph.Out || int(float64(i+1)*share) > int(float64(i)*share)
			return l.cursors[worker].preload(d, i*run, min((i+1)*run, len(d.parts)), wanted, locates && dir == graph.Out)
		})
		if err != nil {
			return err
		}
	}
	l.cache.starved.Store(false)
	return nil
}

// Split appends to bounds ascending vertices, from 0 to slots, that cut a
// direction's lists into runs of about the given number of partitions. Runs are
// thus even in edges, not in vertices. It readies them for reading in blocks.
func (l *Lists) Split(bounds []uint32, dir graph.Direction, partitions int, slots int64) []uint32 {
	l.mergeTails(l.indexes[dir])
	bounds = append(bounds, 0)
	starts, longest := l.indexes[dir].starts, int64(partitions*l.cells)
	extend := func(to int64) {
		for from := int64(bounds[len(bounds)-1]); from < to; from += longest {
			bounds = append(bounds, uint32(min(from+longest, to)))
		}
	}
	for i := partitions; i < len(starts); i += partitions {
		extend(int64(layout.VertexOf(starts[i])))
	}
	extend(slots)
	return bounds
}
