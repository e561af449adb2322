package traverse_test

import (
	"context"
	"math"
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

// distances is Bellman-Ford from some vertices, where weigh gives an edge's length.
func distances(g *strategytest.Graph, sources []uint32, weigh func(weight float64) float64) []float64 {
	indexes := map[string]uint32{}
	for v, id := range g.IDs() {
		indexes[id] = v
	}
	costs := slices.Repeat([]float64{math.Inf(1)}, g.Env.Slots())
	for _, v := range sources {
		costs[v] = 0
	}
	for range indexes {
		for _, e := range oracle.Arcs(g.Oracle) {
			costs[indexes[e.Dst]] = min(costs[indexes[e.Dst]], costs[indexes[e.Src]]+weigh(e.Weight))
		}
	}
	return costs
}

var out, in = []graph.Direction{graph.Out}, []graph.Direction{graph.In}

func TestRelaxFindsTheLeastCosts(t *testing.T) {
	for seed := range uint64(4) {
		g, sources := strategytest.NewGraph(t, seed), []uint32{1, 7}
		costs := slices.Repeat([]float64{math.Inf(1)}, g.Env.Slots())
		var buckets traverse.Buckets
		_, err := traverse.Borrow(g.Env, func(m *traverse.Memory, slots int) bool {
			buckets.Reset(costs, traverse.Alloc[uint8](&m.Zeroed, slots), traverse.AllocQueue(&m.Scratch, 3), traverse.Alloc[uint32](&m.Scratch, slots))
			return true
		})
		require.NoError(t, err)
		for _, v := range sources {
			costs[v] = 0
			buckets.Activate(v)
		}
		var spent int64
		require.NoError(t, g.Env.Relax(t.Context(), &traverse.Relaxation{
			Buckets: &buckets, Directions: out, Weighted: true,
			Offers: func(offers []traverse.Offer, u uint32, neighbors []uint32, weights []float64) []traverse.Offer {
				for i, v := range neighbors {
					offers = append(offers, traverse.Offer{Cost: costs[u] + graph.WeightAt(weights, i), Vertex: v, From: u})
				}
				return offers
			},
			Accept: func(offers []traverse.Offer) {
				for _, o := range offers {
					if o.Cost < costs[o.Vertex] {
						costs[o.Vertex] = o.Cost
						buckets.Activate(o.Vertex)
					}
				}
			},
			Spent: func(_ context.Context, work int64) error {
				spent += work
				return nil
			},
		}))
		require.Equal(t, distances(g, sources, func(weight float64) float64 { return weight }), costs)
		require.Greater(t, spent, g.Env.TakeEdgeOps())
	}
}

func TestASearchFindsTheSameLevelsByPushAndByPull(t *testing.T) {
	for seed := range uint64(4) {
		g := strategytest.NewGraph(t, seed)
		slots := g.Env.Slots()
		g.Env.Tuning.Choose = func(int) int { return int(seed / 2) }
		depths, parents := slices.Repeat([]float64{math.Inf(1)}, slots), slices.Repeat([]uint32{traverse.Detached}, slots)
		search := g.Env.NewSearch(out, in, parents, make([]uint64, frontier.Words(slots)), make([]uint64, frontier.Words(slots)))
		search.Seed(1)
		_, err := search.Run(t.Context(), slots, func(depth int, vertices []uint32) {
			for _, v := range vertices {
				depths[v] = float64(depth)
			}
		})
		require.NoError(t, err)
		require.Equal(t, distances(g, []uint32{1}, func(float64) float64 { return 1 }), depths)
		for v, u := range parents {
			require.True(t, u >= traverse.Root || depths[u] == depths[v]-1)
		}
	}
}

func TestASenderListOverflowsInsteadOfGrowing(t *testing.T) {
	whole, err := traverse.Borrow(strategytest.NewGraph(t, 0).Env, func(m *traverse.Memory, _ int) traverse.SenderList[float64] {
		return traverse.AllocSenders[float64](&m.Scratch, 4, 1)
	})
	require.NoError(t, err)
	parts := []traverse.SenderList[float64]{whole.Part(0, 2), whole.Part(1, 2)}
	parts[0].Add(3, 1, 2)
	parts[0].Add(5, 4, 4)
	parts[1].Add(8, 6, 7)
	require.False(t, parts[0].Overflowed())
	parts[0].Add(6, 0, 9)
	require.True(t, parts[0].Overflowed())

	before, after := parts[1].Change(0)
	require.Equal(t, []float64{6, 7}, slices.Concat(before, after))
}
