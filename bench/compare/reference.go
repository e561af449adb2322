package main

import (
	"math"
	"slices"
)

// These are the analyses in unrounded float64, straight from their formulas.
// Package oracle does the same on maps, which would not hold these graphs.

const (
	iterations = 10
	labels     = 2
	damping    = 0.85

	// convergedIterations bring PageRank's relative L1 error below 1e-10.
	convergedIterations = 160
)

func pageRank(g *graph) []float64 { return pageRankAfter(g, iterations) }

func pageRankAfter(g *graph, steps int) []float64 {
	x, sum := slices.Repeat([]float64{1}, len(g.out)), make([]float64, len(g.out))
	for range steps {
		for u, list := range g.out {
			share := x[u] / float64(len(list))
			for _, v := range list {
				sum[v] += share
			}
		}
		for v := range x {
			x[v], sum[v] = 1-damping+damping*sum[v], 0
		}
	}
	return x
}

// propagate moves each vertex but the seeds to its weighted sum of in-neighbours,
// normalized, keeping a share of its old value. With no sum it stays as it is.
func propagate(g *graph, x []float64, seeds []uint32, keep float64) []float64 {
	sum := make([]float64, len(x))
	for range iterations {
		clear(sum)
		for e := range g.edges {
			w := float64(e.weight())
			for lane := range uint32(labels) {
				sum[e.dst()*labels+lane] += w * x[e.src()*labels+lane]
			}
		}
		for _, v := range seeds {
			clear(sum[v*labels:][:labels])
		}
		for v := 0; v < len(x); v += labels {
			if total := sum[v] + sum[v+1]; total != 0 {
				x[v] = keep*x[v] + (1-keep)*sum[v]/total
				x[v+1] = keep*x[v+1] + (1-keep)*sum[v+1]/total
			}
		}
	}
	return x
}

// labelScores is sgpd's label propagation. The seeds take the labels in turn.
func labelScores(g *graph, seeds []uint32) []float64 {
	x := make([]float64, len(g.out)*labels)
	for i, v := range seeds {
		x[int(v)*labels+i%labels] = 1
	}
	return propagate(g, x, seeds, 0)
}

// graphBoltScores is GraphBolt's, in which every vertex starts at scores made from its id.
func graphBoltScores(g *graph, seeds []uint32) []float64 {
	x := make([]float64, 0, len(g.out)*labels)
	for v := range g.out {
		a, b := math.Mod(float64(v+3)*1.23456, 0.5), math.Mod(float64(v+4)*1.23456, 0.5)
		x = append(x, a/(a+b), b/(a+b))
	}
	return propagate(g, x, seeds, 0.15)
}

// distances is Dial's method: a bucket of vertices for each whole distance.
func distances(g *graph, source uint32) []float64 {
	x := slices.Repeat([]float64{math.Inf(1)}, len(g.out))
	x[source] = 0
	buckets := [][]uint32{{source}}
	for d := 0; d < len(buckets); d++ {
		for _, u := range buckets[d] {
			if x[u] < float64(d) {
				continue
			}
			for _, v := range g.out[u] {
				if far := d + int(newEdge(u, v).weight()); float64(far) < x[v] {
					for len(buckets) <= far {
						buckets = append(buckets, nil)
					}
					x[v], buckets[far] = float64(far), append(buckets[far], v)
				}
			}
		}
	}
	return x
}

// hops is a breadth-first search.
func hops(g *graph, source uint32) []float64 {
	x := slices.Repeat([]float64{math.Inf(1)}, len(g.out))
	x[source] = 0
	for queue := []uint32{source}; len(queue) > 0; queue = queue[1:] {
		for _, v := range g.out[queue[0]] {
			if math.IsInf(x[v], 1) {
				x[v] = x[queue[0]] + 1
				queue = append(queue, v)
			}
		}
	}
	return x
}

// components gives each vertex the least id of its weak component, by union-find.
func components(g *graph) []float64 {
	parent := make([]uint32, len(g.out))
	for v := range parent {
		parent[v] = uint32(v)
	}
	root := func(v uint32) uint32 {
		for parent[v] != v {
			parent[v] = parent[parent[v]]
			v = parent[v]
		}
		return v
	}
	for e := range g.edges {
		a, b := root(e.src()), root(e.dst())
		parent[max(a, b)] = min(a, b)
	}
	return each(parent, func(v uint32) float64 { return float64(root(v)) })
}
