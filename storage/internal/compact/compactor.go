// Package compact decides when the overlay is merged into the partitions, and when the delta log is truncated.
package compact

import (
	"cmp"
	"context"
	"math"
	"sync/atomic"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/deltalog"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Compactor merges the overlay into the partitions in key order, a little after each
// batch. When a cycle has been all the way round, every edit older than its start is in a
// partition, and that much of the delta log can go.
type Compactor struct {
	db       *kv.DB
	lists    *adjacency.Lists
	vertices *degrees.Table
	log      *deltalog.Log
	cycle    cycle
}

// A cycle is one pass of a compactor through all partitions.
type cycle struct {
	running bool
	dir     graph.Direction
	next    layout.Edge
	began   deltalog.Position
}

// New returns a compactor of lists that have just been loaded.
func New(db *kv.DB, l *adjacency.Lists, vertices *degrees.Table, log *deltalog.Log) *Compactor {
	return &Compactor{db: db, lists: l, vertices: vertices, log: log}
}

func (c *Compactor) pace(limit int64) pace {
	return pace{limit, c.lists.OverlaySize(), c.log.Size(), c.lists.Partitions(), len(c.lists.StoredDirections())}
}

// SmoothBatchBytes returns the largest batch that will soon be followed by only a short compaction.
func (c *Compactor) SmoothBatchBytes(limit int64) int64 { return c.pace(limit).smoothBatchBytes() }

// Step compacts until the overlay is within a limit. After a batch of so many edits it compacts
// some more, while the log is too long or the overlay half full. It stops with ErrFull when the
// disk has no space. The context ends only its waits for Pebble's compactions, never the work.
func (c *Compactor) Step(ctx context.Context, limit int64, edits int) error {
	forLog, forOverlay := c.pace(limit).logPace(edits), c.pace(limit).overlayPace(edits)
	for done := 0; ; {
		now := c.pace(limit)
		goal := adjacency.RewriteGoal{Bytes: now.overlayBytes - limit}
		if now.logBytes > now.logLimit() {
			goal.Partitions = forLog - done
		}
		if now.overlayBytes > limit/2 {
			goal.Partitions = max(goal.Partitions, forOverlay-done)
		}
		if goal.Bytes <= 0 && goal.Partitions <= 0 {
			return nil
		}
		partitions, err := c.advance(ctx, goal)
		if err != nil {
			return err
		}
		done += partitions
	}
}

// All empties the overlay and the log.
func (c *Compactor) All(ctx context.Context) error {
	c.cycle = cycle{}
	return c.Step(ctx, 0, math.MaxInt32)
}

// advance takes the cycle towards a goal, as far as the end of a direction, and returns the partitions that it rewrote.
func (c *Compactor) advance(ctx context.Context, goal adjacency.RewriteGoal) (partitions int, err error) {
	if !c.cycle.running {
		c.cycle = cycle{running: true, began: c.log.Position()}
	}
	var paused atomic.Pointer[error]
	c.cycle.next, partitions, err = c.lists.RewriteFrom(c.cycle.dir, c.cycle.next, goal, func() bool {
		if err := c.db.Await(ctx, kv.BatchBytes); err != nil {
			paused.Store(new(err))
		}
		return paused.Load() != nil
	})
	if cause := paused.Load(); cause != nil {
		c.cycle = cycle{} // it has passed partitions that were left out
		return 0, cmp.Or(err, *cause)
	}
	if err != nil || c.cycle.next != adjacency.LastKey {
		return partitions, err
	}
	return partitions, c.endDirection(ctx)
}

func (c *Compactor) endDirection(ctx context.Context) error {
	if int(c.cycle.dir)+1 < len(c.lists.StoredDirections()) {
		c.cycle.dir, c.cycle.next = graph.In, 0
		return nil
	}
	began := c.cycle.began
	c.cycle = cycle{}
	if c.vertices.ExistenceOnly {
		return nil // the log has degrees that cannot be saved, so it stays
	}
	if err := c.vertices.Save(ctx, c.db); err != nil {
		return err
	}
	return c.log.Truncate(c.db, began)
}
