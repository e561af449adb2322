package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/simd"
	"github.com/sgpd/sgpd/internal/testutil/sparse"
	"github.com/sgpd/sgpd/storage/graph"
)

// atEachLevel runs a test or a benchmark at every level that has its own code here.
func atEachLevel[T interface{ Run(string, func(T)) bool }](t T, run func(T)) {
	defer func() { level = simd.Best() }()
	for level = simd.Go; level <= min(simd.Best(), simd.AVX512); level++ {
		t.Run(level.String(), run)
	}
}

// oddities are the floats that a conversion by shifts could get wrong.
var oddities = []float64{
	0, math.Copysign(0, -1), 1, -1, 0.5, 1 - 0x1p-53, 0x1p-149, -0x1p-130, 0x1p-1074, -0x1p-1040,
	0x1p52 + 1, -0x1p53 - 2, 0x1p63 - 1024, 0x1p63, -0x1p63, 0x1p64, 1e38, math.Inf(1), math.Inf(-1), math.NaN(),
}

// A trial draws the inputs of loops. Every array ends at a page that faults.
type trial struct {
	*rand.Rand
	// vertices are the ones that edges lead to. The last is the last of its arrays.
	vertices  []uint32
	neighbors []uint32
	weights   []float64
}

// eachTrial runs a test at each level, on few vertices and then on 2^32.
func eachTrial(t *testing.T, test func(t *testing.T, r *trial, slots int)) {
	for name, vertices := range map[string][]uint32{
		"small": {0, 1, 2, 3, 5, 8, 13, 14, 15, 16, 49},
		"huge":  {0, 7, 1 << 30, 1<<31 - 1, 1 << 31, 1<<31 + 1, 3 << 30, math.MaxUint32 - 1, math.MaxUint32},
	} {
		t.Run(name, func(t *testing.T) {
			atEachLevel(t, func(t *testing.T) {
				r := trial{rand.New(rand.NewPCG(1, 1)), vertices, sparse.Make[uint32](t, graph.MaxBlockEdges), sparse.Make[float64](t, graph.MaxBlockEdges)}
				test(t, &r, int(slices.Max(vertices))+1)
			})
		})
	}
}

func (r *trial) float() float64 {
	if r.IntN(8) == 0 {
		return oddities[r.IntN(len(oddities))]
	}
	return math.Ldexp(r.NormFloat64(), r.IntN(24)-12)
}

func (r *trial) scale() float64 {
	return []float64{1, 0x1p40, 0x1p100, 0x1p-3, 0x1p127, 0x1p160, 0x1p-126, 0x1p-150}[r.IntN(8)]
}

func (r *trial) edges(n int, weighted bool) (neighbors []uint32, weights []float64) {
	neighbors, weights = r.neighbors[len(r.neighbors)-n:], r.weights[len(r.weights)-n:]
	for i := range n {
		neighbors[i], weights[i] = r.vertices[r.IntN(len(r.vertices))], r.float()
	}
	if !weighted {
		return neighbors, nil
	}
	return neighbors, weights
}

// block returns n edges in lists that are empty, short and long. Some belong to
// no list, as in a block that a cursor has cut.
func (r *trial) block(n int) *graph.Block {
	b := &graph.Block{Offsets: []uint16{uint16(r.IntN(2) * r.IntN(n/4+1))}}
	b.Neighbors, b.Weights = r.edges(n, r.IntN(3) > 0)
	for end := int(b.Offsets[0]); end < n || r.IntN(2) == 0; b.Offsets = append(b.Offsets, uint16(end)) {
		end = min(end+[]int{0, 1, r.IntN(9), r.IntN(n + 1), edgeChunk - end%edgeChunk}[r.IntN(5)], n)
	}
	return b
}

// messagesIn draws the lanes of the trial's vertices at the end of an array.
func messagesIn[T float32 | float64](r *trial, array []T, stride, lanes int) []T {
	array = array[len(array)-int(slices.Max(r.vertices))*stride-lanes:]
	for _, v := range r.vertices {
		for lane := range lanes {
			array[int(v)*stride+lane] = T(r.float())
		}
	}
	return array
}

// lengths has every tail of every loop, and the ends of chunks and blocks.
func lengths() []int {
	all := []int{edgeChunk - 1, edgeChunk, edgeChunk + 1, 2 * edgeChunk, 2*edgeChunk + 3, graph.MaxBlockEdges - 1, graph.MaxBlockEdges}
	for n := range 35 {
		all = append(all, n, gatherAhead+n-8)
	}
	return all
}

// checkBlocks compares a sum of blocks with the sum of its terms, edge by edge.
// The sums between the lanes must be left alone.
func checkBlocks(t *testing.T, r *trial, stride, lanes int, term func(at int, scale, weight float64) int64,
	draw func(), sum func(p Prefix, sums []int64, b *graph.Block, weighted bool, scale float64)) {
	prefix := sparse.Make[int64](t, PrefixLength)
	for _, n := range slices.Repeat(lengths(), 3) {
		draw()
		b, scale, weighted := r.block(n), r.scale(), r.IntN(4) > 0
		want := slices.Repeat([]int64{7}, len(b.Offsets)*stride)
		got := slices.Clone(want)
		for i := range len(b.Offsets) - 1 {
			for e := int(b.Offsets[i]); e < int(b.Offsets[i+1]); e++ {
				weight := 1.0
				if weighted && b.Weights != nil {
					weight = b.Weights[e]
				}
				for lane := range lanes {
					want[i*stride+lane] += term(int(b.Neighbors[e])*stride+lane, scale, weight)
				}
			}
		}
		sum(prefix, got, b, weighted, scale)
		require.Equal(t, want, got, "%d edges, %d lanes of %d", n, lanes, stride)
	}
}

func TestSumBlock(t *testing.T) {
	eachTrial(t, func(t *testing.T, r *trial, slots int) {
		messages := sparse.Make[float32](t, slots)
		checkBlocks(t, r, 1, 1, func(at int, scale, weight float64) int64 { return Term(messages[at], scale, weight) },
			func() { messagesIn(r, messages, 1, 1) },
			func(p Prefix, sums []int64, b *graph.Block, weighted bool, scale float64) {
				p.SumBlock(sums, b, weighted, messages, scale)
			})
	})
}

func TestSumBlockWide(t *testing.T) {
	eachTrial(t, func(t *testing.T, r *trial, slots int) {
		messages := sparse.Make[float64](t, slots)
		checkBlocks(t, r, 1, 1, func(at int, scale, weight float64) int64 { return WideTerm(messages[at], scale, weight) },
			func() { messagesIn(r, messages, 1, 1) },
			func(p Prefix, sums []int64, b *graph.Block, weighted bool, scale float64) {
				p.SumBlockWide(sums, b, weighted, messages, scale)
			})
	})
}

func TestSumBlockLanes(t *testing.T) {
	eachTrial(t, func(t *testing.T, r *trial, slots int) {
		array := sparse.Make[float32](t, slots*(BlockLanes+1))
		for lanes := 1; lanes <= BlockLanes; lanes++ {
			for stride := lanes; stride <= lanes+1; stride++ {
				var messages []float32
				checkBlocks(t, r, stride, lanes, func(at int, scale, weight float64) int64 { return Term(messages[at], scale, weight) },
					func() { messages = messagesIn(r, array, stride, lanes) },
					func(p Prefix, sums []int64, b *graph.Block, weighted bool, scale float64) {
						p.SumBlockLanes(sums, b, weighted, messages, stride, lanes, scale)
					})
			}
		}
	})
}

const mostLanes = 35

func TestSumLanes(t *testing.T) {
	eachTrial(t, func(t *testing.T, r *trial, slots int) {
		array, sums := sparse.Make[float32](t, slots*(mostLanes+2)), sparse.Make[int64](t, mostLanes)
		for round := range 22 * mostLanes {
			lanes, scale := 1+round%mostLanes, r.scale()
			stride := lanes + r.IntN(3)
			neighbors, weights := r.edges(round/mostLanes, r.IntN(2) == 0)
			messages, want := messagesIn(r, array, stride, lanes), slices.Repeat([]int64{7}, lanes)
			got := sparse.Tail(sums, want)
			for i, u := range neighbors {
				for lane := range want {
					want[lane] += Term(messages[int(u)*stride+lane], scale, graph.WeightAt(weights, i))
				}
			}
			SumLanes(got, neighbors, weights, messages, stride, scale)
			require.Equal(t, want, got)
		}
	})
}

func TestPushes(t *testing.T) {
	eachTrial(t, func(t *testing.T, r *trial, slots int) {
		const most = 11
		array, deltas := sparse.Make[int64](t, slots*(most+2)), sparse.Make[int64](t, most)
		olds, news := sparse.Make[float32](t, most), sparse.Make[float32](t, most)
		for round := range 60 * most {
			lanes, scale := 1+round%most, r.scale()
			stride := lanes + r.IntN(3)
			sums, delta, from, to := array[len(array)-(slots-1)*stride-lanes:], deltas[most-lanes:], olds[most-lanes:], news[most-lanes:]
			for lane := range lanes {
				delta[lane], from[lane], to[lane] = r.Int64(), float32(r.float()), float32(r.float())
			}
			neighbors, weights := r.edges(round/most, true)
			want, scattered := map[int]int64{}, make([]int64, len(neighbors))
			for _, v := range r.vertices {
				for at := int(v) * stride; at < min((int(v)+1)*stride+1, len(sums)); at++ {
					want[at] = sums[at]
				}
			}
			for i, v := range neighbors {
				for lane := range lanes {
					want[int(v)*stride+lane] += delta[lane] + Term(to[lane], scale, weights[i]) - Term(from[lane], scale, weights[i])
				}
				scattered[i] = r.Int64()
				if stride == 1 {
					want[int(v)] += scattered[i]
				}
			}
			AddLanes(sums, stride, neighbors, delta)
			ReplaceLanes(sums, stride, neighbors, weights, from, to, scale)
			if stride == 1 {
				Scatter(sums, nil, neighbors, scattered)
			}
			for at, sum := range want {
				if sums[at] != sum {
					t.Fatalf("%d edges, %d lanes of %d: sum %d is %d, want %d", len(neighbors), lanes, stride, at, sums[at], sum)
				}
			}
		}
	})
}

func TestANeighborOutOfRangePanics(t *testing.T) {
	atEachLevel(t, func(t *testing.T) {
		const n, slots = 19, 5
		narrow, wide, sums := sparse.Make[float32](t, 3*slots), sparse.Make[float64](t, slots), sparse.Make[int64](t, 4*slots)
		p, out := make(Prefix, PrefixLength), make([]int64, 4)
		for round := range 2 * n {
			b := &graph.Block{Offsets: []uint16{0, n}, Neighbors: make([]uint32, n), Weights: make([]float64, n)}
			b.Neighbors[round/2] = []uint32{slots, math.MaxUint32}[round%2]
			require.Panics(t, func() { p.SumBlock(out, b, true, narrow[2*slots:], 1) })
			require.Panics(t, func() { p.SumBlockWide(out, b, true, wide, 1) })
			require.Panics(t, func() { p.SumBlockLanes(out, b, true, narrow[slots:], 2, 2, 1) })
			require.Panics(t, func() { p.SumBlockLanes(out, b, true, narrow, 3, 3, 1) })
			require.Panics(t, func() { SumLanes(out[:3], b.Neighbors, nil, narrow, 3, 1) })
			require.Panics(t, func() { AddLanes(sums, 4, b.Neighbors, out) })
			require.Panics(t, func() { ReplaceLanes(sums, 4, b.Neighbors, b.Weights, narrow[:4], narrow[:4], 1) })
		}
	})
}
