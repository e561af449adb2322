// Package storage keeps a changing graph in Pebble.
//
// Lists of neighbours are packed in partitions, in both directions. A batch is
// reduced to its net effect, written to a log with one sync, and then lives in
// an overlay until a sweep folds it into the partitions. Vertices are known by
// dense indexes; Names translates them to and from users' ids.
//
// Programs that embed sgpd use package engine, which owns a Store.
package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/bits"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/parallel"
)

// Options are fixed while a store is open.
type Options struct {
	// PebbleBytes bounds Pebble's memtables and block cache together.
	PebbleBytes int64
	Threads     int
	// PartitionCells, if not 0, makes partitions smaller than usual, so that a
	// small graph has many.
	PartitionCells int
	// MemtableBytes, if not 0, makes Pebble flush and change manifests that often.
	MemtableBytes int
	// RecoveryBytes, if not 0, bounds the memory that Open takes after a crash.
	RecoveryBytes int64
	// FS, if not nil, stands in for the real file system.
	FS disk.FS
}

func (o Options) fs() disk.FS { return cmp.Or(o.FS, disk.OS) }

func (o Options) cells() int {
	if o.PartitionCells == 0 {
		return partitionCells
	}
	return min(max(o.PartitionCells, 4), partitionCells)
}

// Limits are the bytes that a store may spend on what it can do without.
type Limits struct {
	Overlay, Cache, Dictionary int64
	// Expiry bounds the memory that one commit spends on edges that its lines do not
	// name: those that a window expires, and those of a hub that is deleted in steps.
	Expiry int64
	// RenumberEagerly makes any gap worth closing, so that small tests reach that path.
	RenumberEagerly bool
}

// A Store is an open graph. One goroutine at a time may call its methods, but
// any may call Vertex and Neighbors.
type Store struct {
	// view is held by those two, and by whatever changes the summary, degrees,
	// directory, overlay or Pebble's content.
	view    sync.Mutex
	viewer  *Cursor // theirs; nil unless the store is loaded
	folder  *folder
	db      *database
	threads int
	cells   int
	limits  Limits
	summary Summary
	failed  error // once set, memory may disagree with the disk and every write is refused
	wrote   bool
	// borrowed is the memory that the cache gives up for what the disk has no room for.
	borrowed    int64
	pause       pause
	checkpoints int

	// Filled by Load.
	loaded         bool
	lists          [2]*directory // the same one twice when undirected
	vertices       vertexTable
	dictionary     dictionary
	attributeNames map[string]bool
	cache          cache
	overlayBytes   int64
	logBytes       int64
	logEnd         []byte // the log before this key is in the overlay or folded
	sweep          sweep
	folding        time.Duration
	oldest         timedEdge // no edge with a time is before this
	untrimmedMarks int       // written since old marks were last removed
	remainder      *Batch
	// finishing says that the writer is at work on the remainder. Readers wait on finished meanwhile.
	finishing bool
	finished  sync.Cond
	unused    unusedIndexes
	// snapshots counts those that are open. Freed indexes are not given out again meanwhile.
	snapshots atomic.Int32
	trial     *trial

	cursors []*Cursor
	cursor  *Cursor

	// Reused from batch to batch.
	reducer   reducer
	delta     Delta
	sides     [2]side
	rewriters []*rewriter
	team      parallel.Team
	piece     []byte
}

// ResidentBytes returns the memory that a loaded store takes beside Pebble,
// its Limits, others' cursors and the batch in hand: outside the heap, and in it.
func ResidentBytes(g Summary) (mapped, heap int64) {
	const partitionBytes = 96
	return (g.Slots + chunkVertices) * (8*8 + 1) / 8, g.Slots/8 + g.Partitions*partitionBytes + 2*CursorBytes + CursorBytes/2
}

// EstimatePartitions returns the partitions that importing such a graph would make.
func EstimatePartitions(g Summary) int64 {
	return ((g.Arcs()+g.Slots)/(partitionCells*7/8) + 1) * int64(len(g.directions()))
}

// Load reads the directory and the degrees, and rebuilds the overlay from the
// log. It does nothing the second time.
func (s *Store) Load(ctx context.Context) error {
	if s.loaded || s.failed != nil {
		return s.failed
	}
	s.view.Lock()
	defer s.view.Unlock()
	return s.loadOrFail(ctx)
}

func (s *Store) loadOrFail(ctx context.Context) error {
	s.loaded, s.viewer = true, &Cursor{store: s, uncached: true}
	s.resizeCache()
	if err := s.load(ctx); err != nil {
		s.failed = fmt.Errorf("load %s: %w", s.folder.path, err)
	}
	return s.failed
}

func (s *Store) load(ctx context.Context) error {
	for _, dir := range s.summary.directions() {
		s.lists[dir] = &directory{dir: dir}
		if err := s.lists[dir].load(s.db); err != nil {
			return err
		}
	}
	if s.summary.Undirected {
		s.lists[In] = s.lists[Out]
	}
	s.countPartitions()
	if err := s.vertices.load(s.db, s.summary); err != nil {
		return err
	}
	s.attributeNames = map[string]bool{}
	err := scan(s.db, []byte{keyAttributeName}, func(name, _ []byte) error {
		s.attributeNames[string(name)] = true
		return nil
	})
	if err != nil {
		return err
	}
	if err := errors.Join(s.replayLog(ctx), s.loadRemainder()); err != nil {
		return err
	}
	s.oldest, s.untrimmedMarks = timedEdge{time: noTime}, marksPerTrim
	s.choosePolicy()
	g, d := s.summary, &s.dictionary
	d.complete, d.nextFree, d.free = g.Slots == g.Identity, g.Identity, g.Slots-g.Identity
	for w := g.Identity / 64; w < int64(len(s.vertices.exists.S)); w++ {
		d.free -= int64(bits.OnesCount64(s.vertices.exists.S[w] >> max(g.Identity-64*w, 0)))
	}
	return nil
}

// Close flushes the store and unlocks its folder.
func (s *Store) Close() error {
	s.view.Lock()
	defer s.view.Unlock()
	s.viewer, s.finishing = nil, false
	s.finished.Broadcast()
	var err error
	if s.wrote && s.failed == nil && s.db.room(0) == nil {
		ctx, cancel := context.WithCancel(context.Background())
		cancel() // closing does not wait for compactions
		// A short log and an empty write-ahead log let the store open quickly under any budget.
		if err = s.foldLongLog(ctx); err == nil {
			s.folder.fs.Reach(disk.Flush)
			err = s.db.flush()
		}
	}
	s.unload()
	if err = errors.Join(unlessFull(err), s.db.close()); err == nil && s.failed == nil {
		err = s.db.failure() // in the background, and perhaps not yet reported
	}
	return errors.Join(err, s.folder.release())
}

// unload frees what Load read, and all that has been cached.
func (s *Store) unload() {
	s.forgetCursors()
	s.cache.resize(0)
	s.vertices.free()
	s.dictionary.forget()
	s.ReleaseBatch()
	s.loaded, s.lists, s.vertices, s.unused = false, [2]*directory{}, vertexTable{}, unusedIndexes{}
	s.overlayBytes, s.logBytes, s.borrowed, s.sweep = 0, 0, 0, sweep{}
}

// Summary describes the current version.
func (s *Store) Summary() Summary { return s.summary }

// Scratch returns a folder for temporary files, emptied when the store opens.
func (s *Store) Scratch() string { return s.folder.scratch() }

// Degrees returns the degrees by index, valid until the next Commit.
func (s *Store) Degrees() []Degree { return s.vertices.degrees.S[:s.summary.Slots] }

// Existence returns a bit for each index, set where the vertex exists, valid
// until the next Commit.
func (s *Store) Existence() []uint64 { return s.vertices.exists.S }

// SetLimits changes the store's limits and frees what exceeds them.
func (s *Store) SetLimits(ctx context.Context, limits Limits) error {
	s.view.Lock()
	defer s.view.Unlock()
	s.limits = limits
	s.resizeCache()
	s.choosePolicy()
	s.dictionary.table.limit = limits.Dictionary - limits.Dictionary/entriesShare
	if s.dictionary.table.bytes() > s.dictionary.table.limit {
		s.dictionary.forget()
	}
	if !s.loaded || s.failed != nil {
		return s.failed
	}
	err := s.shrinkOverlay(ctx)
	if s.failed = unlessFull(err); s.failed == nil && !s.wrote {
		return s.openableDespite(err)
	}
	return s.failed
}

// Usage returns what the store now holds against its limits.
func (s *Store) Usage() Limits {
	return Limits{Overlay: s.overlayBytes, Cache: s.cache.size, Dictionary: s.dictionary.table.bytes()}
}

// Folding returns all the time spent folding the overlay since the store was opened.
func (s *Store) Folding() time.Duration { return s.folding }

// FitsCache reports whether the cache has room for most of the graph.
func (s *Store) FitsCache() bool { return !s.cache.tight }

// Evict makes room in the cache if point reads have found none. Call it
// between passes over the graph.
func (s *Store) Evict() { s.cache.trim() }

// Preload fills the cache for point reads, and the id table, as far as they have room.
func (s *Store) Preload(ctx context.Context, cursors []*Cursor) error {
	if s.cache.tight {
		s.cache.empty() // of the whole blocks that a scan left
	}
	for _, d := range []*directory{s.lists[Out], s.lists[In]} {
		const run = 64
		err := parallel.For(ctx, len(cursors), (len(d.parts)+run-1)/run, func(worker, i int) error {
			for place := i * run; place < min((i+1)*run, len(d.parts)) && !s.cache.full.Load(); place++ {
				cursors[worker].preload(d, place)
			}
			return cursors[worker].Err()
		})
		if err != nil {
			return err
		}
	}
	s.cache.starved.Store(false)
	return s.dictionary.preload(s.db)
}

// Split appends to bounds ascending vertices, from 0 to Slots, that cut a
// direction's lists into runs of about the given number of partitions. Runs are
// thus even in edges, not in vertices. It readies them for reading in blocks.
func (s *Store) Split(bounds []uint32, dir Direction, partitions int) []uint32 {
	s.settleTails(s.lists[dir])
	bounds = append(bounds, 0)
	starts, longest := s.lists[dir].starts, int64(partitions*s.cells)
	extend := func(to int64) {
		for from := int64(bounds[len(bounds)-1]); from < to; from += longest {
			bounds = append(bounds, uint32(min(from+longest, to)))
		}
	}
	for i := partitions; i < len(starts); i += partitions {
		extend(int64(vertexOf(starts[i])))
	}
	extend(s.summary.Slots)
	return bounds
}

// Position returns what the last batch from a source gave to SetPosition, or nil.
// Any goroutine may call it.
func (s *Store) Position(source string) ([]byte, error) {
	s.view.Lock()
	defer s.view.Unlock()
	if s.viewer == nil {
		return nil, ErrClosed
	}
	if s.failed != nil {
		return nil, s.failed // Pebble may hold one that the disk does not
	}
	return get(s.db, nameKey(keyPosition, source))
}

// Metadata returns what SetMetadata stored under a name, or nil.
func (s *Store) Metadata(name string) ([]byte, error) {
	return get(s.db, nameKey(keyMetadata, name))
}

// SetMetadata durably stores a value beside the graph, without a new version.
func (s *Store) SetMetadata(ctx context.Context, name string, value []byte) error {
	s.view.Lock()
	defer s.view.Unlock()
	if err := s.Writable(ctx, int64(len(value))); err != nil {
		return err
	}
	s.folder.fs.Reach(disk.SetMetadata)
	batch := s.db.newBatch()
	batch.set(nameKey(keyMetadata, name), value)
	s.wrote, s.failed = true, batch.commit(pebble.Sync)
	return s.failed
}

func (s *Store) forgetCursors() {
	for _, c := range s.cursors {
		c.forget()
	}
}
