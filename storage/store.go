package storage

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/attributes"
	"github.com/sgpd/sgpd/storage/internal/compact"
	"github.com/sgpd/sgpd/storage/internal/deltalog"
	"github.com/sgpd/sgpd/storage/internal/expiry"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/reduce"
	"github.com/sgpd/sgpd/storage/internal/renumber"
)

// A Store is an open graph. One goroutine at a time may call its methods, but any
// may call Vertex, Neighbors, ReadVertex and Position.
type Store struct {
	// readMu is held by those four, and by whatever changes the graph or Pebble's content.
	readMu sync.Mutex
	// finished is not nil while the writer is at work on the pending batch, and is closed when it stops.
	finished chan struct{}

	dir              *kv.DataDir
	db               *kv.DB
	threads, cells   int
	renumbersEagerly bool
	progress         func(stage string, done, total int64)
	limits           Limits
	// overlayOverflow is the memory that the cache gives up for what the disk has no space for.
	overlayOverflow int64
	failed          error // once set, memory may disagree with the disk and every write is refused
	wrote, loaded   bool

	graph          Graph
	attributeNames attributes.Names
	log            deltalog.Log
	history        historyState
	compactor      *compact.Compactor
	reducer        *reduce.Reducer
	prepared       *reduce.Change // by the last Prepare
	oldest         expiry.Timed   // no stored time is before this
	trimmer        expiry.MarkTrimmer
	gaps           renumber.Planner
	pending        *reduce.Pending
	trial          *trial
	// snapshots counts those that are open. Freed indexes are not given out again meanwhile.
	snapshots atomic.Int32
}

// Summary describes the current version.
func (s *Store) Summary() graph.Summary { return s.graph.summary }

// Graph returns the read-only side of the store, which follows its commits.
func (s *Store) Graph() *Graph { return &s.graph }

// Preload fills the cache for point reads, and the table of ids, as far as their limits allow.
func (s *Store) Preload(ctx context.Context) error {
	if err := s.graph.lists.Preload(ctx); err != nil {
		return err
	}
	return s.graph.dictionary.Preload(s.db)
}

// Backup keeps the current version's files for a backup. On a disk that is full or
// failing, writes are refused until the backup is closed.
func (s *Store) Backup(ctx context.Context) (*Backup, error) {
	if s.failed != nil {
		return nil, s.failed
	}
	s.db.Reach(disk.Backup)
	return s.db.Backup(s.Writable(ctx, 0) == nil)
}
