package main

import (
	"encoding/xml"
	"strings"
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
		"| 2 ms | GraphBolt | 500 ms | 250× faster | 600× faster | **missed** |",
		"| 3 ms | GraphBolt | 6 ms (wrong result) | 2× faster | 3× faster | **missed** |",
		"| 3 ms | RisGraph | 1 ms | **3× slower** | no slower | **missed** |",
		"| 120 ms | GAP | 100 ms | **1.2× slower** | no slower | **missed** |",
		"| 1,200 ms | GraphBolt | not run |  | no slower |  |",
		"| refused | GraphBolt | 450 MiB |  | 3.5× smaller, under 128 MiB, with batches at most a fifth slower | **missed** |",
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

func TestEachGraphHasItsOwnTargets(t *testing.T) {
	measured := map[string]map[string]series{
		"batch1": {ourSystem: {{Value: 2}}, "GraphBolt": {{Value: 500}}},
		"memory": {
			ourSystem:   {peakOf(sample{Value: 90, Usage: usage{PeakBytes: 100 << 20}})},
			"GraphBolt": {peakOf(sample{Value: 500, Usage: usage{PeakBytes: 400 << 20}})},
		},
	}
	const memory = "| 100 MiB, at 90 ms a batch | GraphBolt | 400 MiB, at 500 ms a batch | 4× smaller |"
	for title, lines := range map[string][]string{
		"R-MAT 20": {"| 250× faster | 600× faster | **missed** |\n", memory + " 3.5× smaller, under 128 MiB, with batches at most a fifth slower | met |\n"},
		"cnr-2000": {"| 250× faster | 150× faster | met |\n", memory + "  |  |\n"},
		"Road 20":  {"| 250× faster | 400× faster | **missed** |\n"},
		"Road 14":  {"| 250× faster |\n", memory + "\n"},
	} {
		g := graphResults{Title: title, Rows: measured}
		for _, line := range lines {
			require.Contains(t, g.standings(new(plot))[0], line, title)
		}
	}
}

func TestScaleTablesShowLossesAndMisses(t *testing.T) {
	batches := func(ms ...float64) trials { return trials{{Batches: ms, Usage: usage{MS: 5000}, Check: "reference"}} }
	g := &scaleResults{Kind: crawlKind, Parts: map[string]map[string]trials{
		importPart: {ourSystem: {{Bytes: 1.7}}, baselineSystem: {{Bytes: 3.4, Earlier: true}}},
		freshPart: {
			ourSystem:       {{Usage: usage{MS: 1000, PeakBytes: 101}, Budget: 100}},
			gridGraphSystem: {{Usage: usage{MS: 500}, Check: "reference"}},
		},
		batchPart(1000):   {ourSystem: batches(100, 2000, 300), baselineSystem: batches(6000)},
		batchPart(10_000): {ourSystem: batches(1200)},
		crashPart:         {ourSystem: {{Usage: usage{MS: 1}, Fault: "wrong result"}}},
		replayPart:        {ourSystem: {{Rate: 9e5}}, baselineSystem: {{Rate: 1e5, Usage: usage{MS: 1, Killed: true}}}},

		refinePart(budgetPrefix(1536 << 20)): {ourSystem: batches(100)},
		refinePart(budgetPrefix(2 << 30)):    {ourSystem: batches(108)},
		refinePart(budgetPrefix(12 << 30)):   {ourSystem: batches(116)},
	}}
	text := g.targets() + g.commands()
	for _, line := range []string{
		"| 1.7 bytes | 3.4 bytes (earlier run) | 2× less | at most 1.6 bytes | **missed** |",
		"GridGraph | 1,000 ms (not checked) | 500 ms | **2× slower** | 4× faster | **missed** |",
		"| Batch of 1,000 | 300 ms | 6,000 ms | 20× faster | 15× faster | met |",
		"| Batch of 10,000 | 1,200 ms | not run |  | 15× faster |  |",
		"Batch of 1,000: the worst, in fresh runs | 2× (not checked) | not run |  | at most 1.5× | **missed** |",
		"Batch of 10,000: the worst, in fresh runs | 1.2× (not checked) | not run |  | at most 1.5× | met |",
		"SIGKILL | wrong result | not run |  | 3× faster | **missed** |",
		"| 0.9M a second | 0.1M a second (stopped early, not checked) | 9× faster | 8× faster | met |",
		"larger budget: batch of 1,000 | 1.16× | not run |  | at most 1.1× | **missed** |",
		"of the budget | 1.01× | not run |  | at most 1× | **missed** |",
		"| Batch of 1,000 | sgpd | 3 | 300 ms | 800 ms | 2,000 ms | 5,000 ms |",
	} {
		require.Contains(t, text, line)
	}
	require.NotContains(t, text, "`get`", "it was not measured")
}

func TestSplice(t *testing.T) {
	got, err := splice("a\n<!-- begin x -->\nold\n<!-- end x -->\nb\n", "x", "new\n")
	require.NoError(t, err)
	require.Equal(t, "a\n<!-- begin x -->\n\nnew\n\n<!-- end x -->\nb\n", got)
	_, err = splice("a\n<!-- begin x -->\nb\n", "x", "new\n")
	require.ErrorContains(t, err, "<!-- end x -->")
}

func TestLittleMemoryDoesNotMeetItsTargetWithSlowBatches(t *testing.T) {
	for roomy, slow := range map[float64]bool{70: true, 80: false} {
		g := graphResults{Title: "R-MAT 20", Rows: map[string]map[string]series{
			"batch1k": {ourSystem: {{Value: roomy}}},
			"memory":  {ourSystem: {{Value: 100, Batch: 90}}, "GraphBolt": {{Value: 400}}},
		}}
		require.Equal(t, slow, strings.Contains(g.standings(&plot{})[0], "slower | **missed**"), roomy)
	}
}
