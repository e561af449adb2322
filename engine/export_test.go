package engine

import (
	"context"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// Stress returns options that take a small graph, at random, down the paths of
// a large one under a tight budget: many partitions, constant folding, a cache
// that evicts, rows that come and go, parallel pushes, and every way to run an
// iteration.
func Stress(o Options, random *rand.Rand, partitionCells int) Options {
	random = rand.New(rand.NewPCG(random.Uint64(), 0))
	o.tuning.Tuning = strategy.Tuning{ForceParallel: random.IntN(4) > 0, TinyBuffers: random.IntN(5) == 0}
	if random.IntN(5) > 0 {
		o.tuning.Choose = random.IntN
	}
	o.tuning.store.PartitionCells = partitionCells
	squeezeStore, squeezeRows := random.IntN(3) > 0, random.IntN(3) == 0
	o.tuning.limit = func(limits *storage.Limits, rows []int64) {
		if squeezeStore {
			*limits = storage.Limits{Overlay: 16 << random.IntN(8), Cache: 70 << 10 * random.Int64N(3), Dictionary: 700 * random.Int64N(4), Step: 1 << random.IntN(16)}
		}
		for i := 0; i < len(rows) && squeezeRows; i++ {
			rows[i] = min(rows[i], random.Int64N(60))
		}
	}
	return o
}

// Replan divides the budget again, as growth of the graph would.
func (e *Engine) Replan() error {
	return e.exclusive(context.Background(), "planning", e.replan)
}

// Abandon closes the engine as a crash would, with no last checkpoint.
func (e *Engine) Abandon() error {
	for _, a := range e.list() {
		if err := a.discard(); err != nil {
			return err
		}
	}
	return e.Close()
}

// Untimed returns options under which the choice of ways does not depend on the machine.
func Untimed(o Options) Options {
	o.tuning.Untimed = true
	return o
}

// NeverPull returns options under which a batch is refined whatever it costs.
func NeverPull(o Options) Options {
	o.tuning.Choose = func(n int) int { return n - 1 }
	return o
}

// Tracked returns the indexes of the vertices that have rows.
func (e *Engine) Tracked(name string) (tracked []uint32) {
	a, _ := e.find(name)
	rows := a.state.files.Rows(1, 0)
	if err := rows.LoadSlots(); err != nil {
		panic(err)
	}
	for v, slot := range rows.Slots {
		if slot != 0 {
			tracked = append(tracked, uint32(v))
		}
	}
	return tracked
}

// InDegrees returns the in-degrees by index.
func (e *Engine) InDegrees() (degrees []int) {
	for _, d := range e.store.Graph().Degrees().Capped {
		degrees = append(degrees, int(d[graph.In]))
	}
	return degrees
}

// FewExpiries returns options under which a commit has room to expire one edge.
func FewExpiries(o Options) Options {
	o.tuning.limit = func(limits *storage.Limits, _ []int64) { limits.Step = 1 }
	return o
}

// Cramped returns options under which bounded lists and journals are tiny.
func Cramped(o Options) Options {
	o.tuning.TinyBuffers = true
	return o
}

// Crash returns a copy of the store's files as a crash now would leave them,
// with all that has been written. It takes no lock.
func (e *Engine) Crash(t *testing.T) string {
	backup, err := e.store.Backup(t.Context())
	require.NoError(t, err)
	defer backup.Close()
	dir := t.TempDir()
	require.NoError(t, backup.CopyTo(t.Context(), dir, func(_, _ int64) {}))
	return dir
}

// StartPulling makes every later batch a dense run.
func (e *Engine) StartPulling() { e.evaluator.env.Tuning.Choose = func(int) int { return 0 } }

// RenumberEagerly returns options under which the store is renumbered whenever a vertex leaves a gap.
func RenumberEagerly(o Options) Options {
	o.tuning.store.RenumberEagerly = true
	return o
}

// Indexes returns the length of arrays by vertex, and how many of them are their own id.
func (e *Engine) Indexes() (slots, identity int64) {
	return e.store.Summary().Slots, e.store.Summary().Identity
}

// CommitFirstStep commits what fits of a batch and stops, as a writer does that then meets an error.
func (e *Engine) CommitFirstStep(b *Batch) error {
	return e.exclusive(context.Background(), "committing a batch", func(ctx context.Context) error {
		_, _, err := e.commit(ctx, []*Batch{b}, false)
		return err
	})
}

// StoredEdges counts the edges in the store, which may hold only part of a batch.
func (e *Engine) StoredEdges() int64 { return e.store.Summary().Edges }

// EveryThread returns options under which all threads share each push, however small.
func EveryThread(o Options) Options {
	o.tuning.ForceParallel = true
	return o
}

// PushCounts returns what all pushes have counted.
func (e *Engine) PushCounts() traverse.PushCounts { return e.evaluator.env.PushCounts() }

// CompactionTime returns all the time that the store has spent compacting its overlay.
func (e *Engine) CompactionTime() time.Duration { return e.store.CompactionTime() }

// GroupingHubs returns options under which an import groups the hubs of any graph of small integers.
func GroupingHubs(o Options) Options {
	o.tuning.store.GroupHubs = true
	return o
}

// Grouped returns the limit below which the store's ids are grouped.
func (e *Engine) Grouped() int64 { return e.store.Summary().Grouped }
