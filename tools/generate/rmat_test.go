package generate

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/sgpd/sgpd/engine"
	_ "github.com/sgpd/sgpd/internal/testutil/seeded"
	"github.com/sgpd/sgpd/tools"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// edgeList is a sink that keeps its edges in order.
type edgeList []Mutation

func (*edgeList) Declare(uint64) error   { return nil }
func (*edgeList) Vertex(engine.ID) error { return nil }
func (l *edgeList) Edge(src, dst engine.ID, weight float64) error {
	s, _ := src.Uint64()
	d, _ := dst.Uint64()
	*l = append(*l, Mutation{Src: s, Dst: d, Weight: weight})
	return nil
}

func generateAll(t *testing.T, g RMAT, limit int64) (graph edgeList, log []Mutation) {
	require.NoError(t, g.Graph(t.Context(), &graph))
	for m, err := range g.Log(t.Context(), limit) {
		require.NoError(t, err)
		log = append(log, m)
	}
	return graph, log
}

func TestLogIsValidWhateverTheMemory(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		g := RMAT{
			Scale: rapid.IntRange(1, 8).Draw(rt, "scale"), EdgeFactor: rapid.IntRange(0, 20).Draw(rt, "factor"),
			Seed: rapid.Uint64().Draw(rt, "seed"), MaxWeight: rapid.IntRange(0, 5).Draw(rt, "weight"),
		}
		graph, log := generateAll(t, g, -1)
		present := map[[2]uint64]bool{}
		for i, m := range append(graph[:len(graph):len(graph)], log...) {
			edge := [2]uint64{m.Src, m.Dst}
			if m.Delete != present[edge] || m.Delete != (i >= len(graph) && (i-len(graph))%2 == 1) ||
				max(m.Src, m.Dst) >= 1<<g.Scale || m.Weight < 1 || m.Weight > float64(max(g.MaxWeight, 1)) {
				rt.Fatalf("mutation %d is %+v", i, m)
			}
			present[edge] = !m.Delete
		}

		g.Memory = rapid.Int64Range(minMemory, 8*minMemory).Draw(rt, "memory")
		limit := rapid.IntRange(0, len(log)).Draw(rt, "limit")
		tightGraph, tightLog := generateAll(t, g, int64(limit))
		require.Equal(rt, graph, tightGraph)
		require.Equal(rt, append([]Mutation(nil), log[:limit]...), tightLog)
	})
}

func TestEveryDistinctDrawIsUsed(t *testing.T) {
	s := newSampler(RMAT{Scale: 7, EdgeFactor: 64})
	want := map[uint64]bool{}
	for i := range s.draws {
		want[s.key(i)] = true
	}
	got := map[uint64]bool{}
	for all := newShuffle(s, 0, math.MaxUint64, math.MaxInt64, minMemory); ; {
		key, ok, err := all.next(t.Context())
		require.NoError(t, err)
		if !ok {
			break
		}
		got[key] = true
	}
	require.Equal(t, want, got)
}

func TestQuadrantsAtEveryLevel(t *testing.T) {
	const draws = 200_000
	for _, scale := range []int{3, 13, maxScale} {
		s := newSampler(RMAT{Scale: scale, Seed: 1})
		shares := make([][4]float64, scale)
		for i := range uint64(draws) {
			edge := unmix(s.key(i)) ^ s.keySeed
			for level := range shares {
				shares[level][edge>>(32+level)&1<<1|edge>>level&1] += 1.0 / draws
			}
		}
		for _, share := range shares {
			require.InDeltaSlice(t, []float64{0.57, 0.19, 0.19, 0.05}, share[:], 0.005)
		}
	}
}

func TestIDsArePermuted(t *testing.T) {
	for scale := 1; scale <= 12; scale++ {
		s, seen := newSampler(RMAT{Scale: scale}), map[uint64]bool{}
		for v := range uint64(1) << scale {
			seen[s.permute(v)] = true
		}
		require.Len(t, seen, 1<<scale)
	}
}

// Benchmarks and bug reports name graphs by seed, so the bytes must never change.
func TestTextIsStableAndReadsBack(t *testing.T) {
	g := RMAT{Scale: 10, Seed: 42, MaxWeight: 9}
	graph, log := generateAll(t, g, 1001)
	var graphText, logText bytes.Buffer
	edges, err := g.WriteGraph(t.Context(), &graphText)
	require.NoError(t, err)
	lines, err := g.WriteLog(t.Context(), &logText, 1001)
	require.NoError(t, err)
	require.Equal(t, [2]int64{int64(len(graph)), 1001}, [2]int64{edges, lines})
	require.Equal(t, "56be4e042b9cd1f2b18b2336e479a9d990d9bb7b4f4a377ba41f9590e4e6499f", fmt.Sprintf("%x", sha256.Sum256([]byte(graphText.String()+logText.String()))))

	var read edgeList
	_, err = tools.ReadGraph(t.Context(), "-", &read, tools.Options{Stdin: &graphText})
	require.NoError(t, err)
	require.Equal(t, graph, read)

	var want, got engine.Batch
	for _, m := range log {
		m.AddTo(&want)
	}
	r, err := mutlog.Open(t.Context(), "-", mutlog.Options{Stdin: &logText})
	require.NoError(t, err)
	defer r.Close()
	require.NoError(t, r.Fill(&got, mutlog.Limit{}))
	require.Equal(t, want, got)
}

func TestMemoryIsBounded(t *testing.T) {
	g := RMAT{Scale: 15, Memory: 256 << 10}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	edges, err := g.WriteGraph(t.Context(), io.Discard)
	runtime.ReadMemStats(&after)
	require.NoError(t, err)
	require.InEpsilon(t, g.EstimatedEdges(), edges, 0.15)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(g.Memory)+192<<10)
}

func TestErrors(t *testing.T) {
	for want, g := range map[string]RMAT{
		"scale 0": {}, "scale 31": {Scale: 31}, "edge factor": {Scale: 4, EdgeFactor: -1},
		"weight": {Scale: 4, MaxWeight: -1}, "memory": {Scale: 4, Memory: 8},
	} {
		require.ErrorContains(t, g.Graph(t.Context(), new(edgeList)), want)
		_, err := g.WriteLog(t.Context(), io.Discard, 1)
		require.ErrorContains(t, err, want)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := RMAT{Scale: maxScale}.WriteLog(ctx, io.Discard, 1)
	require.ErrorIs(t, err, context.Canceled)
}

func BenchmarkScale20(b *testing.B) {
	for b.Loop() {
		edges, err := RMAT{Scale: 20}.WriteGraph(b.Context(), io.Discard)
		require.NoError(b, err)
		b.ReportMetric(float64(edges), "edges")
	}
}
