package traverse_test

import (
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/strategytest"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/storage/graph"
)

// inWeights returns four times the weight of each vertex's in-edges from the senders that pass.
func inWeights(g *strategytest.Graph, sends func(v uint32) bool) (sums []int64, edges int64) {
	indexes := map[string]uint32{}
	for v, id := range g.IDs() {
		indexes[id] = v
	}
	sums = make([]int64, g.Env.Slots())
	for _, e := range oracle.Arcs(g.Oracle) {
		if sends(indexes[e.Src]) {
			sums[indexes[e.Dst]] += int64(4 * e.Weight)
			edges++
		}
	}
	return sums, edges
}

func nonZero(sums []int64) (vertices []uint32) {
	for v, sum := range sums {
		if sum != 0 {
			vertices = append(vertices, uint32(v))
		}
	}
	return vertices
}

func even(v uint32) bool { return v%2 == 0 }

type evenSenders struct{ next, end uint32 }

func (s *evenSenders) Fill(out []traverse.Sender) []traverse.Sender {
	for out = out[:0]; len(out) < cap(out) && s.next < s.end; s.next += 2 {
		out = append(out, traverse.Sender{Vertex: s.next})
	}
	return out
}

func TestPushGivesEachEdgeOnceToTheOwnerOfItsTarget(t *testing.T) {
	for seed := range uint64(4) {
		g := strategytest.NewGraph(t, seed)
		g.Mutate(30)
		env, slots := g.Env, uint32(g.Env.Graph.Summary().Slots)
		env.Tuning.Choose = func(int) int { return 0 } // exchange wherever it is allowed
		want, edges := inWeights(g, even)
		for _, exchange := range []bool{false, true} {
			for _, bounds := range [][]uint32{env.BoundsByEdges(env.Threads), env.BoundsByVertices(env.Threads)} {
				sums, reached := make([]int64, env.Slots()), env.Frontier()
				reached.Reset(make([]uint64, frontier.Words(env.Slots())), bounds...)
				require.NoError(t, env.Push(t.Context(), &traverse.Push{
					Into: reached, Sums: sums, Weighted: true, Exchange: exchange,
					Senders: func(lo, hi uint32) traverse.SenderStream { return &evenSenders{lo, min(hi, slots)} },
					Edges: func(w *traverse.Worker, _ traverse.Sender, neighbors []uint32, weights []float64) {
						lo, hi := w.Range().Bounds()
						for i, v := range neighbors {
							if v < lo || v >= hi {
								t.Errorf("vertex %d is outside the range from %d to %d", v, lo, hi)
							}
							w.Add(neighbors[i:i+1], int64(4*graph.WeightAt(weights, i)))
						}
					},
				}))
				require.Equal(t, want, sums)
				require.Equal(t, nonZero(want), slices.Collect(reached.All()))
				require.Equal(t, edges, env.TakeEdgeOps())
			}
		}
	}
}

func TestPushSharedReadsTheListOfEachMemberOnce(t *testing.T) {
	for seed := range uint64(4) {
		g := strategytest.NewGraph(t, seed)
		set, sums := frontier.New(uint32(g.Env.Slots())), make([]int64, g.Env.Slots())
		for v := range g.IDs() {
			if even(v) {
				set.Mark(v)
			}
		}
		set.Seal()
		require.NoError(t, g.Env.PushShared(t.Context(), set, []graph.Direction{graph.Out}, g.Env.Threads, func(_ *traverse.Worker, _ uint32, neighbors []uint32, weights []float64) {
			for i, v := range neighbors {
				atomic.AddInt64(&sums[v], int64(4*graph.WeightAt(weights, i)))
			}
		}))
		want, edges := inWeights(g, even)
		require.Equal(t, want, sums)
		require.Equal(t, edges, g.Env.TakeEdgeOps())
	}
}

func TestPullVisitsEveryEdgeAndStopsAtAnError(t *testing.T) {
	for seed := range uint64(4) {
		g := strategytest.NewGraph(t, seed)
		g.Mutate(30)
		sums := make([]int64, g.Env.Slots())
		require.NoError(t, g.Env.PullLists(t.Context(), graph.In, func(_ *traverse.Worker, v uint32, neighbors []uint32, weights []float64) error {
			for i := range neighbors {
				sums[v] += int64(4 * graph.WeightAt(weights, i))
			}
			return nil
		}))
		want, edges := inWeights(g, func(uint32) bool { return true })
		require.Equal(t, want, sums)
		require.Equal(t, edges, g.Env.TakeEdgeOps())

		var visited atomic.Int64
		ranges := g.Env.Split(graph.In, 4)
		require.NoError(t, g.Env.Pull(t.Context(), ranges, 3, func(_ *traverse.Worker, lo, hi uint32) error {
			visited.Add(int64(min(hi-lo, 3)))
			return nil
		}))
		require.Equal(t, g.Env.Graph.Summary().Slots, visited.Load())
		require.ErrorIs(t, g.Env.Pull(t.Context(), ranges, 3, func(*traverse.Worker, uint32, uint32) error { return traverse.ErrCostExceeded }), traverse.ErrCostExceeded)
	}
}

func TestOneDeclarationIsMeasuredAndBorrowed(t *testing.T) {
	env := strategytest.NewGraph(t, 0).Env
	declare := func(m *traverse.Memory, slots int) [2][]uint32 {
		traverse.Alloc[uint8](&m.Scratch, 9)
		first := traverse.Alloc[uint32](&m.Zeroed, 2*slots)
		m.Zeroed.Rewind()
		return [2][]uint32{first, traverse.Alloc[uint32](&m.Zeroed, slots)}
	}
	zeroed, scratch := traverse.Measure(100, declare)
	require.Equal(t, [2]int64{800, 16}, [2]int64{zeroed, scratch})

	arrays, err := traverse.Borrow(env, declare)
	require.NoError(t, err)
	require.Len(t, arrays[1], env.Slots())
	arrays[0][5] = 7
	require.EqualValues(t, 7, arrays[1][5], "the two share their memory")
	arrays, err = traverse.Borrow(env, declare)
	require.NoError(t, err)
	require.Zero(t, slices.Max(arrays[0]))
}

func TestAnalysesOfOneStrategyShareItsWorkers(t *testing.T) {
	type worker struct{ buffer int }
	env := &traverse.Env{Threads: 2}
	var first, second []*worker
	var other []*struct{ int }
	require.True(t, traverse.TakeWorkers(env, &first))
	require.False(t, traverse.TakeWorkers(env, &first))
	first[1].buffer = 7
	require.True(t, traverse.TakeWorkers(env, &other))
	require.True(t, traverse.TakeWorkers(env, &second))
	require.Empty(t, first)
	require.Equal(t, 7, second[1].buffer)
	traverse.FreeWorkers[worker](env)
	require.Empty(t, second)
	require.Len(t, other, 2)
}

func TestChangedOverflowsToAll(t *testing.T) {
	var changed traverse.Changed
	changed.Reset(make([]uint32, 2))
	changed.Add(3, 1)
	require.Equal(t, []uint32{3, 1}, slices.Collect(changed.Vertices(4)))
	changed.Add(0)
	require.True(t, changed.All())
	require.Equal(t, []uint32{0, 1, 2, 3}, slices.Collect(changed.Vertices(4)))
}
