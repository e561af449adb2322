package kv

import (
	"bytes"
	"context"
	"sync"

	"github.com/cockroachdb/pebble/v2"
)

// Pebble starts a compaction of level 0 when many tables hold one key. Ascending ids and
// the log make tables that overlap only the one before, or none. No key is in more than
// two or three of those, so Pebble leaves them, and yet each can add a sublevel that every
// read must search. A level0Keeper has them compacted.
type level0Keeper struct {
	flushed chan struct{}
	cancel  context.CancelFunc
	running sync.WaitGroup
}

const (
	// MostShallowTables is how many tables of one family the keeper leaves in level 0.
	// It is well above the depth at which Pebble acts by itself.
	MostShallowTables = 24
	smallTableBytes   = 2 << 20
)

// start begins to look at level 0, now and after each call of notify.
func (k *level0Keeper) start(db *pebble.DB) {
	var ctx context.Context
	ctx, k.cancel = context.WithCancel(context.Background())
	k.notify()
	k.running.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-k.flushed:
				compactShallowTables(ctx, db)
			}
		}
	})
}

func (k *level0Keeper) notify() {
	select {
	case k.flushed <- struct{}{}:
	default:
	}
}

func (k *level0Keeper) Stop() {
	if k.cancel != nil {
		k.cancel()
		k.running.Wait()
	}
}

// A tableRun is the tables of level 0 that belong to one family of keys.
type tableRun struct {
	start, end    []byte
	tables, small int
	bytes         uint64
}

// compactShallowTables compacts each family that has too many tables in level 0, unless
// that would rewrite far more than they hold. A failure reaches the store as a background error.
func compactShallowTables(ctx context.Context, db *pebble.DB) {
	level0 := db.Metrics().Levels[0]
	if level0.TablesCount < MostShallowTables {
		return
	}
	levels, err := db.SSTables()
	if err != nil {
		return
	}
	for _, run := range runsByFamily(levels[0]) {
		if run.tables < MostShallowTables || run.small < MostShallowTables && level0.Sublevels < MostShallowTables {
			continue
		}
		if usage, err := db.EstimateDiskUsage(run.start, run.end); err == nil && usage <= 4*run.bytes+32<<20 && ctx.Err() == nil {
			_ = db.Compact(ctx, run.start, append(run.end, 0), false)
		}
	}
}

func runsByFamily(tables []pebble.SSTableInfo) map[byte]*tableRun {
	runs := map[byte]*tableRun{}
	for _, t := range tables {
		start, end := t.Smallest.UserKey, t.Largest.UserKey
		if len(start) == 0 {
			continue
		}
		run := runs[start[0]]
		if run == nil {
			run = &tableRun{start: start}
			runs[start[0]] = run
		}
		if bytes.Compare(start, run.start) < 0 {
			run.start = start
		}
		if bytes.Compare(end, run.end) > 0 {
			run.end = bytes.Clone(end)
		}
		run.tables, run.bytes = run.tables+1, run.bytes+t.Size
		if t.Size < smallTableBytes {
			run.small++
		}
	}
	return runs
}
