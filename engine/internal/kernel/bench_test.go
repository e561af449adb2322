package kernel

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

const benchEdges, benchBlock = 1 << 22, 2048

// A shape is a graph's count of vertices, and the share of its edges that come from far away.
type shape struct {
	name     string
	vertices int
	far      float64
}

var (
	scattered = shape{"random", 1 << 20, 1}
	weblike   = shape{"local", 25 << 20, 0.1}
)

func filled[T uint32 | int64 | float32 | float64](b *testing.B, n int) []T {
	var array offheap.Array[T]
	require.NoError(b, array.Grow(n))
	b.Cleanup(array.Free)
	for i := range array.S {
		array.S[i] = T(1 + i%7)
	}
	return array.S
}

// blocks returns weighted lists of eight edges on average.
func (s shape) blocks(b *testing.B) []graph.Block {
	random, neighbors, weights := rand.New(rand.NewPCG(2, 2)), filled[uint32](b, benchEdges), filled[float64](b, benchEdges)
	var blocks []graph.Block
	for at := 0; at < benchEdges; at += benchBlock {
		block := graph.Block{Offsets: []uint16{0}, Neighbors: neighbors[at:][:benchBlock], Weights: weights[at:][:benchBlock]}
		for i := range block.Neighbors {
			block.Neighbors[i] = uint32((at+i)/8 + random.IntN(500))
			if random.Float64() < s.far {
				block.Neighbors[i] = uint32(random.IntN(s.vertices))
			}
		}
		for from := 0; from < benchBlock; {
			to := min(from+int(8.5*random.ExpFloat64()), benchBlock)
			slices.Sort(block.Neighbors[from:to])
			block.Offsets, from = append(block.Offsets, uint16(to)), to
		}
		blocks = append(blocks, block)
	}
	return blocks
}

func timeBlocks(b *testing.B, name string, blocks []graph.Block, run func(*graph.Block)) {
	b.Run(name, func(b *testing.B) {
		atEachLevel(b, func(b *testing.B) {
			for b.Loop() {
				for i := range blocks {
					run(&blocks[i])
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*benchEdges), "ns/edge")
		})
	})
}

func timeLists(b *testing.B, name string, blocks []graph.Block, run func(neighbors []uint32, weights []float64)) {
	timeBlocks(b, name, blocks, func(block *graph.Block) {
		for i, to := range block.Offsets[1:] {
			run(block.Neighbors[block.Offsets[i]:to], block.Weights[block.Offsets[i]:to])
		}
	})
}

func BenchmarkSumBlock(b *testing.B) {
	p, sums := make(Prefix, PrefixLength), make([]int64, benchBlock)
	for _, s := range []shape{scattered, weblike} {
		b.Run(s.name, func(b *testing.B) {
			blocks, messages, wide := s.blocks(b), filled[float32](b, s.vertices), filled[float64](b, s.vertices)
			timeBlocks(b, "plain", blocks, func(block *graph.Block) { p.SumBlock(sums, block, false, messages, 0x1p30) })
			timeBlocks(b, "weighted", blocks, func(block *graph.Block) { p.SumBlock(sums, block, true, messages, 0x1p30) })
			timeBlocks(b, "wide", blocks, func(block *graph.Block) { p.SumBlockWide(sums, block, false, wide, 0x1p30) })
		})
	}
}

func BenchmarkLanes(b *testing.B) {
	p, blocks := make(Prefix, PrefixLength), scattered.blocks(b)
	for _, lanes := range []int{2, 3, 4, 8, 16} {
		b.Run(fmt.Sprint(lanes), func(b *testing.B) {
			messages, sums := filled[float32](b, scattered.vertices*lanes), filled[int64](b, scattered.vertices*lanes)
			delta := make([]int64, lanes)
			if lanes <= BlockLanes {
				timeBlocks(b, "SumBlockLanes", blocks, func(block *graph.Block) { p.SumBlockLanes(sums, block, true, messages, lanes, lanes, 0x1p30) })
			}
			timeLists(b, "SumLanes", blocks, func(list []uint32, weights []float64) { SumLanes(sums[:lanes], list, weights, messages, lanes, 0x1p30) })
			timeLists(b, "AddLanes", blocks, func(list []uint32, _ []float64) { AddLanes(sums, lanes, list, delta) })
			timeLists(b, "ReplaceLanes", blocks, func(list []uint32, weights []float64) {
				ReplaceLanes(sums, lanes, list, weights, messages[:lanes], messages[1:], 0x1p30)
			})
		})
	}
}
