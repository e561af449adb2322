package main

import (
	"encoding/xml"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestStandingsShowLossesAndMisses(t *testing.T) {
	r := results{Peers: map[string]*graphResults{"rmat": {Title: targetGraph, Rows: map[string]map[string]series{
		"batch1": {ourSystem: {{Value: 9}, {Value: 2}, {Value: 1}}, "GraphBolt": {{Value: 500}}},
		"sssp":   {ourSystem: {{Value: 3}}, "GraphBolt": {{Value: 6, Fault: "wrong result: vertex 7"}}, "RisGraph": {{Value: 1}}},
		"fresh":  {ourSystem: {{Value: 120}}, "GAP": {{Value: 100}}},
		"import": {ourSystem: {{Value: 1200}}},
		"memory": {ourSystem: {{Fault: "refused"}}, "GraphBolt": {{Value: 450}}},
	}}}}
	p := r.peerPassages()[0]
	for _, line := range []string{
		"| 2 ms | GraphBolt | 500 ms | 250× faster | 200× faster | met |",
		"| 3 ms | GraphBolt | 6 ms (wrong result) | 2× faster | 3× faster | **missed** |",
		"| 3 ms | RisGraph | 1 ms | **3× slower** | at most 2× slower | **missed** |",
		"| 120 ms | GAP | 100 ms | **1.2× slower** | at most 1.5× slower | met |",
		"| 1,200 ms | GraphBolt | not run |  | no slower |  |",
		"| refused | GraphBolt | 450 MiB |  | under 200 MiB | **missed** |",
		"wrong result: vertex 7",
	} {
		require.Contains(t, p.text, line)
	}
	var svg struct {
		Circles []struct{} `xml:"circle"`
	}
	require.NoError(t, xml.Unmarshal([]byte(p.plot.svg()), &svg))
	require.Len(t, svg.Circles, 4+1) // and the legend's
}

func TestScaleTargets(t *testing.T) {
	fold := 1500.0
	text := scaleTargets([]*scaleResults{
		{Edges: 100e6, Import: &usage{MS: 10_000}, Fresh: series{{Value: 1000}}},
		{
			Edges: 1040e6, Budget: 100 << 20, StoreBytes: 4160e6, Import: &usage{MS: 312_000}, Fresh: series{{Value: 15_600}},
			Batches: &batchResults{Verify: usage{PeakBytes: 101 << 20}, BySize: map[int]sample{1000: {Value: 390}}},
			Replay: &replayResults{Mutations: 100, Reports: []report{{Added: 40}, {Added: 10}, {Added: 10}, {Added: 10}, {Deleted: 30, Fold: &fold}},
				AtMS: []float64{400, 500, 600, 700, 1300}},
		},
	})
	for _, line := range []string{
		"under 100 MiB | 101 MiB | **missed**", "fresh run | 40× | met", "bytes an edge | 4 | met",
		"Import time an edge grows at most 2× from 100M to 1.04B edges | 3× | **missed**", "| 1.5× | met",
		"its first | 50% | **missed**", "a second | 1,500 ms | **missed**",
	} {
		require.Contains(t, text, line)
	}
	require.NotContains(t, text, "A batch of 1 grows", "it was not measured")
}

func TestSplice(t *testing.T) {
	got, err := splice("a\n<!-- begin x -->\nold\n<!-- end x -->\nb\n", "x", "new\n")
	require.NoError(t, err)
	require.Equal(t, "a\n<!-- begin x -->\n\nnew\n\n<!-- end x -->\nb\n", got)
	_, err = splice("a\n<!-- begin x -->\nb\n", "x", "new\n")
	require.ErrorContains(t, err, "<!-- end x -->")
}
