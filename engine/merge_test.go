package engine_test

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/testutil/faultydisk"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// plainLines draws mutations that a merge can take.
func (h *historian) plainLines(n int) (lines []line) {
	for len(lines) < n {
		lines = append(lines, slices.DeleteFunc(h.next(), func(l line) bool { return l.op == "dv" || l.op == "sv" })...)
	}
	return lines
}

func batchOfLines(lines []line) *engine.Batch {
	b := new(engine.Batch)
	for _, l := range lines {
		l.addTo(b)
	}
	return b
}

// offer gives batches to one merge, and returns how many it took.
func offer(t *testing.T, e *engine.Engine, batches ...*engine.Batch) (report engine.Report, taken int) {
	t.Helper()
	report, merged, err := e.Merge(t.Context(), 1<<40, func(add func(*engine.Batch) bool) {
		for taken < len(batches) && add(batches[taken]) {
			taken++
		}
	})
	require.NoError(t, err)
	require.Equal(t, taken > 0, merged)
	return report, taken
}

func TestResultsAfterAMergeAreThoseAfterBatches(t *testing.T) {
	t.Parallel()
	for seed := range 6 {
		random := rand.New(rand.NewPCG(uint64(seed), 43))
		h, o := newHistorian(random, 60), options("rank=pagerank:iterations=4", "parts=wcc")
		o.Undirected = seed%2 == 1
		seeded := func() *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 44)) }
		dir := emptyStore(t, seeded(), o.Undirected)
		merging, batched := open(t, dir, engine.Stress(o, random, 9)), open(t, emptyStore(t, seeded(), o.Undirected), o)
		for round := range 4 {
			first, second := h.plainLines(80), h.plainLines(80)
			merging.MergeRunsOf(1 << 20)
			got, taken := offer(t, merging, batchOfLines(first), batchOfLines(second))
			require.Equal(t, 2, taken)
			want := apply(t, batched, slices.Concat(first, second)...)
			require.Equal(t,
				[]int64{int64(want.Version), want.Added, want.Deleted, want.Updated, want.Ignored},
				[]int64{int64(got.Version), got.Added, got.Deleted, got.Updated, got.Ignored})
			if round >= 2 { // a checkpoint must not catch up by this batch alone
				lines := h.plainLines(2)
				_, err := merging.Append(t.Context(), batchOfLines(lines))
				require.NoError(t, err)
				apply(t, batched, lines...)
			}
			if round%2 == 1 { // the state that was saved before the merge must not be taken up
				require.NoError(t, merging.Close())
				merging = open(t, dir, engine.Stress(o, random, 9))
			}
			for range 2 {
				for _, name := range []string{"rank", "parts"} {
					_, want := results(t, batched, name)
					_, got := results(t, merging, name)
					require.Equal(t, want, got, name)
				}
				lines := slices.Concat(h.next(), h.next(), h.next())
				apply(t, merging, lines...)
				apply(t, batched, lines...)
			}
			verify(t, merging)
		}
	}
}

func TestAShortRunIsNotMergedWithAGraphThatFits(t *testing.T) {
	t.Parallel()
	e := open(t, t.TempDir(), options("rank=pagerank"))
	apply(t, e, add("1", "2"))
	_, merged, err := e.Merge(t.Context(), 1<<20-1, func(func(*engine.Batch) bool) { t.Error("a run was asked for") })
	require.NoError(t, err)
	require.False(t, merged)
	require.False(t, e.Status().Analyses[0].Stale)
}

func TestARunEndsAtItsLengthAndAtABatchThatAnAnalysisRefuses(t *testing.T) {
	t.Parallel()
	g := oracle.New(false)
	g.AddEdge("0", "1", 1)
	e := importGraph(t, g, options("near=sssp:source=0"))
	e.MergeRunsOf(2)
	one := func(dst string, weight float64) *engine.Batch {
		return batchOfLines([]line{{op: "a", src: "0", dst: dst, weight: weight}})
	}
	_, taken := offer(t, e, one("2", -1), one("3", 1))
	require.Zero(t, taken)
	require.False(t, e.Status().Analyses[0].Stale, "the results stand if nothing is merged")
	_, taken = offer(t, e, one("2", 1), one("3", -1), one("4", 1))
	require.Equal(t, 1, taken)
	_, taken = offer(t, e, one("3", 1), one("4", 1), one("5", 1))
	require.Equal(t, 2, taken)
	require.EqualValues(t, 4, e.Status().Edges)
	verify(t, e)
}

// merge commits a run of three batches as a replay does: by a merge, or else as one batch.
func (v *crashHarness) merge() error {
	lines := v.plainLines(90)
	v.count++
	position := strconv.Itoa(v.count)
	v.amend(func(p *promise) { p.clean = false })
	v.intend(func(m *model) {
		for _, l := range lines {
			m.apply(l, 0)
		}
		m.position = position
	})
	v.engine.MergeRunsOf(1 << 20)
	_, merged, err := v.engine.Merge(v.ctx, int64(len(lines)), func(add func(*engine.Batch) bool) {
		for part := range slices.Chunk(lines, len(lines)/3+1) {
			b := batchOfLines(part)
			b.SetPosition(faultSource, []byte(position))
			if !add(b) {
				return // a read has failed, and so will the merge
			}
		}
	})
	if !merged && err == nil {
		b := batchOfLines(lines)
		b.SetPosition(faultSource, []byte(position))
		_, err = v.engine.Append(v.ctx, b)
	}
	return v.requireDurableUnless(err)
}

// prepareForMerge leaves a store with an analysis, an overlay and a delta log, and no window.
func (v *crashHarness) prepareForMerge() error {
	return cmp.Or(v.load(), v.open(), v.analyze(faultSpecs[0]), v.write())
}

var mergeSteps = []disk.Step{disk.Sort, disk.Merge, disk.AdoptMerge}

func TestPowerLossInAMerge(t *testing.T) {
	t.Parallel()
	for seed := 1; seed <= 2; seed++ {
		o := &outage{random: rand.New(rand.NewPCG(uint64(seed), 47)), each: max(*crashPoints/4, 1), seen: map[disk.Step]int{}, samples: map[disk.Step][]crash{}}
		o.crashHarness = newCrashHarness(t, seed, o.observe)
		require.NoError(t, o.prepareForMerge())
		require.NoError(t, errors.Join(o.merge(), o.write(), o.merge(), o.close()))
		for _, step := range append(slices.Clip(mergeSteps), acknowledged) {
			require.NotEmpty(t, o.samples[step], step)
			for _, c := range o.samples[step] {
				require.NoError(t, o.examine(c), "after a crash at %+v", c.event)
			}
			t.Logf("%s: %d of %d crash points", step, len(o.samples[step]), o.seen[step])
		}
	}
}

func TestIOErrorsInAMerge(t *testing.T) {
	t.Parallel()
	for _, op := range []faultydisk.Op{faultydisk.Create, faultydisk.Write, faultydisk.Sync, faultydisk.Open, faultydisk.Read, faultydisk.Link, faultydisk.Remove} {
		t.Run(string(op), func(t *testing.T) {
			// The failures move through the merge until one comes too late for it.
			struck := 0
			for spare := 0; ; spare += 1 + spare*26/(3**ioErrors) {
				s := &saboteur{}
				v := newCrashHarness(t, spare, s.observe)
				require.NoError(t, v.prepareForMerge())
				s.with(func() {
					s.armed, s.target, s.spare, s.lasting, s.cause = true, target{op, ""}, spare, struck%3 == 2, syscall.EIO
					if struck%2 == 1 && (op == faultydisk.Create || op == faultydisk.Write) {
						s.cause = syscall.ENOSPC
					}
				})
				err := v.merge()
				if !s.hasStruck() {
					s.with(func() { s.armed = false })
					require.NoError(t, err)
					break
				}
				struck++
				where := fmt.Sprintf("%v after %d, lasting %v", s.cause, spare, s.lasting)
				if err != nil {
					require.ErrorContains(t, err, s.cause.Error(), where)
				}
				_ = v.close() // it may repeat the fault, and must return
				s.with(func() { s.armed = false })
				require.NoError(t, s.restart(v), where)
				require.NoError(t, cmp.Or(v.merge(), v.inspect(), v.close()), where)
			}
			require.NotZero(t, struck)
			t.Logf("%d errors", struck)
		})
	}
}
