package budget

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage/graph"
)

// ranks is an analysis with an array by vertex, and a row for each vertex if it can have them.
type ranks struct {
	demanded bool
	inputs   int64
}

func (a *ranks) Need(g graph.Summary) strategy.Need {
	return strategy.Need{Mapped: 8*g.Slots + a.inputs, Rows: g.Vertices, RowBytes: 400, Demanded: a.demanded}
}

func (a *ranks) InputBytes(graph.Summary) int64 { return a.inputs }

func (*ranks) SpecBytes() int64 { return 100 }

// large is a graph that 256 MiB holds without caching it whole.
var large = job(2_000_000).Graph

func plannerFor(t *testing.T, budget int64, analyses ...*ranks) (p *Planner[*ranks], replan func()) {
	p = NewPlanner[*ranks](Settings{Budget: budget, Threads: 2})
	replan = func() { require.NoError(t, p.Replan(analyses, nil, Request{Graph: large}, 0)) }
	replan()
	return p, replan
}

func hasBonus(p *Planner[*ranks]) bool { return p.StoreLimits(large).Cache > p.Plan().Cache }

func TestLoadingAndIdlingEndSeparately(t *testing.T) {
	p := NewPlanner[*ranks](Settings{})
	for _, step := range []struct {
		event Event
		want  Mode
	}{
		{StopLoading, Refining}, {StartLoading, Loading}, {ExpectBatches, Loading}, {AwaitFirstBatch, IdleAfterLoading},
		{ExpectBatches, Loading}, {AwaitFirstBatch, IdleAfterLoading}, {StopLoading, Idle}, {StopLoading, Idle}, {ExpectBatches, Refining},
	} {
		before := p.Mode()
		assert.Equal(t, before != step.want, p.Notify(step.event))
		require.Equal(t, step.want, p.Mode())
	}
}

func TestLoadingGivesTheAnalysesMemoryToBatches(t *testing.T) {
	p, replan := plannerFor(t, 256*mib, &ranks{})
	refining := p.Plan()
	require.Positive(t, refining.Rows)
	p.Notify(StartLoading)
	replan()
	assert.Equal(t, []int64{0}, p.Plan().RowCounts)
	assert.Greater(t, p.Plan().Batch, refining.Batch)
	assert.Greater(t, p.Plan().Overlay, refining.Overlay)
	assert.False(t, hasBonus(p))

	err := p.Replan([]*ranks{{inputs: 256 * mib}}, nil, Request{Graph: large}, 0)
	assert.ErrorAs(t, err, new(*TooSmallError), "the analyses must fit again afterwards")
}

func TestTheCacheHasItsBonusWhileBatchesAreSmall(t *testing.T) {
	p, replan := plannerFor(t, 256*mib)
	require.True(t, hasBonus(p))
	assert.Less(t, p.HeapLimit(), p.Plan().Heap)
	assert.False(t, p.CountBatch(100))

	require.True(t, p.CountBatch(p.Plan().Batch/2))
	replan()
	assert.False(t, hasBonus(p))
	assert.GreaterOrEqual(t, p.HeapLimit(), p.Plan().Heap)
	assert.Less(t, p.HeapLimit(), p.Plan().Heap+p.Plan().Cache/8, "beside the plan, it has only the headers of packed partitions")
	for range smallRun - 1 {
		require.False(t, p.CountBatch(100))
	}
	require.True(t, p.CountBatch(100))
	replan()
	assert.True(t, hasBonus(p))
	assert.False(t, p.CountBatch(100))

	small := p.StoreLimits(large).Cache
	p.Notify(AwaitFirstBatch)
	replan()
	assert.Greater(t, p.StoreLimits(large).Cache, small)
}

func TestABatchNeedsANewPlanOnlyIfSomethingOutgrowsTheOld(t *testing.T) {
	all := []*ranks{{}}
	p, _ := plannerFor(t, 256*mib, all...)
	needsPlan := func(after graph.Summary, bytes int64) bool {
		_, replan := p.Reserve(all, large, after, bytes)
		return replan
	}
	grown := large
	grown.Edges++
	assert.False(t, needsPlan(grown, 100))
	grown.Edges *= 2
	assert.True(t, needsPlan(grown, 100))
	all[0].inputs = mib
	assert.True(t, needsPlan(large, 100))
	all[0].inputs = 0

	bytes := 2 * p.Plan().Batch
	r, replan := p.Reserve(all, large, large, bytes)
	require.True(t, replan)
	require.NoError(t, p.Replan(all, nil, r, 0))
	assert.GreaterOrEqual(t, Usable(p.Plan().Batch), bytes)
	assert.False(t, p.BufferBatch(bytes))
	assert.False(t, p.Oversized(bytes))
	assert.True(t, p.Oversized(100))

	require.NoError(t, p.Replan(all, nil, Request{Graph: large}, 0))
	assert.True(t, p.BufferBatch(100), "the large batch's buffers no longer fit")
	assert.False(t, p.BufferBatch(100))
}

func TestARefusalKeepsThePlanAndNamesABudgetThatFits(t *testing.T) {
	all, r := []*ranks{{demanded: true}}, Request{Graph: large}
	p, _ := plannerFor(t, 256*mib, all...)
	before := p.Plan()
	var refusal *TooSmallError
	require.ErrorAs(t, p.Replan(all, all, r, 0), &refusal)
	assert.Equal(t, before, p.Plan())
	assert.Equal(t, refusal.Minimum, p.Minimum(all, all, r))
	assert.True(t, NewPlanner[*ranks](Settings{Budget: refusal.Minimum, Threads: 2}).Fits(all, all, r))
	assert.False(t, NewPlanner[*ranks](Settings{Budget: refusal.Minimum - mib, Threads: 2}).Fits(all, all, r))
}

func TestAShareComesOutOfTheBudget(t *testing.T) {
	added := &ranks{}
	for budget, want := range map[int64]Fit{256 * mib: TooLarge, 768 * mib: Tight, 65536 * mib: Ample} {
		p, replan := plannerFor(t, budget)
		share, fit := p.ProposeShare(nil, []*ranks{added}, added, large, Reservation{Mapped: 250 * mib})
		require.Equal(t, want, fit, "%d MiB", budget/mib)
		if fit != TooLarge {
			before := p.Plan().Vertices
			p.SetBeside(share.Total)
			replan()
			assert.GreaterOrEqual(t, p.Plan().Vertices-before, 250*mib+share.Cache+share.Backlog+400*share.Rows)
		}
	}
}

func TestACopyPlansWithoutOtherWork(t *testing.T) {
	p, _ := plannerFor(t, 256*mib)
	p.SetBeside(Reservation{Mapped: 256 * mib})
	assert.True(t, p.Alone().Fits(nil, nil, Request{Graph: large}))
	assert.False(t, p.Fits(nil, nil, Request{Graph: large}))
}

func TestABatchThatWouldFillTheOverlayGetsItBack(t *testing.T) {
	p, replan := plannerFor(t, 1024*mib)
	require.True(t, hasBonus(p))
	lent := p.StoreLimits(large).Overlay
	require.Less(t, lent, Usable(p.Plan().Batch)/4, "the batch is small for the memory of batches")
	require.True(t, p.CountBatch(lent))
	replan()
	assert.Greater(t, p.StoreLimits(large).Overlay, 3*lent)
}
