package engine_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

func TestRenumberingKeepsTheGraphAndTheResults(t *testing.T) {
	specs := []string{"pagerank:iterations=3", "wcc", "bfs:source=0", "cdlp:iterations=2"}
	for seed := range *historySeeds / 4 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 31))
			undirected, h := seed%3 == 0, newHistorian(random, 30)
			dir := emptyStore(t, random, undirected)
			reopen := func() *engine.Engine {
				o := engine.Stress(options(specs...), random, 9)
				o.Undirected = undirected
				if random.IntN(4) > 0 {
					o = engine.RenumberEagerly(o)
				}
				return open(t, dir, o)
			}
			e, g := reopen(), oracle.New(undirected)
			for range 15 {
				lines := []line{{op: "dv", src: h.vertex()}}
				for range 12 {
					lines = append(h.next(), lines...)
				}
				for _, l := range lines {
					l.applyTo(g)
				}
				apply(t, e, lines...)
				if random.IntN(4) == 0 {
					require.NoError(t, e.Close())
					e = reopen()
				}
				sameGraph(t, e, g, h.ids)
			}
			verify(t, e)
			o := options(specs...)
			o.Undirected = undirected
			fresh := importGraph(t, g, o)
			for _, spec := range specs {
				require.Equal(t, tableOf(t, fresh, nameOf(spec)), tableOf(t, e, nameOf(spec)), spec)
			}
		})
	}
}

// slide adds the vertices from one number up to another, and deletes those that are so many behind.
func slide(from, to, alive uint64) *engine.Batch {
	var b engine.Batch
	for i := from; i < to; i++ {
		b.AddEdge(engine.IntID(i+1), engine.IntID(i), 1)
		if i >= alive {
			b.DeleteVertex(engine.IntID(i - alive))
		}
	}
	return &b
}

func TestEverNewIntegerIDsTakeNoMoreIndexes(t *testing.T) {
	const alive, step = 5000, 2000
	e := open(t, t.TempDir(), options("degree"))
	for i := uint64(0); i < 120_000; i += step {
		_, err := e.Apply(t.Context(), slide(i, i+step, alive))
		require.NoError(t, err)
	}
	slots, _ := e.Indexes()
	assert.EqualValues(t, alive+1, e.Status().Vertices)
	assert.LessOrEqual(t, slots, int64(alive+1+step), "as for strings: the live vertices and one batch")
	verify(t, e)
}

func TestDenseIDsStayTheirOwnIndexWhenOthersLeave(t *testing.T) {
	e := open(t, t.TempDir(), options("wcc"))
	_, err := e.Apply(t.Context(), slide(0, 100_000, 100_001))
	require.NoError(t, err)
	var b engine.Batch
	for i := range uint64(99_496) {
		b.DeleteVertex(engine.IntID(505 + i))
	}
	_, err = e.Apply(t.Context(), &b)
	require.NoError(t, err)
	slots, identity := e.Indexes()
	assert.Equal(t, [2]int64{505, 505}, [2]int64{slots, identity})
	verify(t, e)
}

func leastBudget(t *testing.T, shape engine.Shape, o engine.Options) int64 {
	o.Budget = 1 << 40
	f, err := engine.PlanFor(shape, o)
	require.NoError(t, err)
	return f.Minimum
}

// Gaps that are too few for a routine renumbering must not cost a refusal.
func TestABatchThatFitsTheLiveGraphIsNotRefused(t *testing.T) {
	const alive, step = 150_000, 2000
	o := options("pagerank:iterations=1,model=stateless", "wcc")
	o.Budget = leastBudget(t, engine.Shape{Vertices: alive + 8*step, Edges: alive}, o) + 1<<20
	e := open(t, t.TempDir(), o)
	for i := uint64(0); i < alive+100_000; i += step {
		_, err := e.Append(t.Context(), slide(i, i+step, alive))
		require.NoError(t, err, "after %d ids", i)
	}
	verify(t, e)
}

// A createHook is a file system that calls a function before it creates a file.
type createHook struct {
	disk.FS
	do func()
}

func (h *createHook) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	h.do()
	return h.FS.Create(name, category)
}

func TestReclaimingDiskSpaceShowsInTheStatus(t *testing.T) {
	var opened atomic.Pointer[engine.Engine]
	var shown atomic.Bool
	fs := &createHook{disk.OS, func() {
		if e := opened.Load(); e != nil && e.Status().Stage == "reclaiming disk space" {
			shown.Store(true)
		}
	}}
	e := open(t, t.TempDir(), engine.OnFS(engine.RenumberEagerly(options("wcc")), fs))
	opened.Store(e)
	apply(t, e, logLines("a x y; a y z; a z w")...)
	apply(t, e, logLines("dv x; dv y")...)
	assert.True(t, shown.Load())
}

func TestABatchIsAcknowledgedBeforeARenumbering(t *testing.T) {
	var events []string
	o := engine.AtStep(engine.RenumberEagerly(options("wcc")), disk.Renumber, func() { events = append(events, "renumbering") })
	e := open(t, t.TempDir(), o)
	apply(t, e, logLines("a x y; a y z; a z w")...)
	events = nil
	outcomes := e.ApplyGroup(t.Context(), []*engine.Batch{timed(0, logLines("dv x; dv y")...)}, func([]engine.Outcome) {
		events = append(events, "durable")
	})
	require.NoError(t, outcomes[0].Err)
	assert.Equal(t, []string{"durable", "renumbering"}, slices.Compact(events))
}

func TestAPageFromBeforeARenumberingIsGone(t *testing.T) {
	e := open(t, t.TempDir(), engine.RenumberEagerly(options()))
	apply(t, e, logLines("a 0 5; a 6 7; a 6 8")...)
	page, err := e.Neighbors(id("6"), engine.PageQuery{Limit: 1})
	require.NoError(t, err)
	apply(t, e, line{op: "dv", src: "5"})
	_, err = e.Neighbors(id("6"), engine.PageQuery{From: page.Next})
	assert.ErrorIs(t, err, engine.ErrGone)
	assert.ErrorContains(t, err, "renumbered")
}
