package generate_test

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/tools/generate"
)

func roadText(t *testing.T, g generate.Road, limit int64) (graph, log string) {
	var graphText, logText strings.Builder
	edges, err := g.WriteGraph(t.Context(), &graphText)
	require.NoError(t, err)
	mutations, err := g.WriteLog(t.Context(), &logText, limit)
	require.NoError(t, err)
	require.EqualValues(t, edges, strings.Count(graphText.String(), "\n"))
	require.EqualValues(t, mutations, strings.Count(logText.String(), "\n"))
	return graphText.String(), logText.String()
}

func TestRoadIsAGridWhoseLogNeverRepeats(t *testing.T) {
	for _, scale := range []int{1, 2, 5, 12} {
		g, width := generate.Road{Scale: scale, Seed: 5, MaxWeight: 9}, 1<<((scale+1)/2)
		graph, log := roadText(t, g, -1)
		weights := map[[2]int]int{}
		build := func(text string) {
			var u, v, weight int
			_, err := fmt.Sscan(text, &u, &v, &weight)
			require.NoError(t, err)
			lo, hi := min(u, v), max(u, v)
			require.True(t, hi < 1<<scale && (hi-lo == width || hi-lo == 1 && hi%width != 0), text)
			require.True(t, weight >= 1 && weight <= 9 && weights[[2]int{u, v}] == 0, text)
			weights[[2]int{u, v}] = weight
		}
		twoWay := func() {
			for e, weight := range weights {
				require.Equal(t, weight, weights[[2]int{e[1], e[0]}])
			}
		}
		for text := range strings.Lines(graph) {
			build(text)
		}
		twoWay()
		if scale == 12 {
			assert.InEpsilon(t, g.EstimatedEdges(), len(weights), 0.04)
			assert.InEpsilon(t, g.EstimatedEdges()*6/7, strings.Count(log, "\n"), 0.06)
		}
		i := 0
		for text := range strings.Lines(log) {
			require.Equal(t, "aadd"[i%4], text[0])
			i++
			if text[0] == 'a' {
				build(text[1:])
				continue
			}
			var e [2]int
			_, err := fmt.Sscan(text[1:], &e[0], &e[1])
			require.NoError(t, err)
			require.NotZero(t, weights[e], text)
			delete(weights, e)
		}
		twoWay()
	}
}

func TestRoadFollowsItsSeedAndLimit(t *testing.T) {
	graph, log := roadText(t, generate.Road{Scale: 8, Seed: 1}, -1)
	same, start := roadText(t, generate.Road{Scale: 8, Seed: 1}, 7)
	other, _ := roadText(t, generate.Road{Scale: 8, Seed: 2}, 0)
	assert.Equal(t, graph, same)
	assert.NotEqual(t, graph, other)
	assert.Equal(t, 7, strings.Count(start, "\n"))
	assert.True(t, strings.HasPrefix(log, start))
}

func TestRoadReportsBadParametersAndCancellation(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for want, g := range map[string]generate.Road{"scale 31": {Scale: 31}, "weight -1": {Scale: 3, MaxWeight: -1}, "canceled": {Scale: 30}} {
		_, err := g.WriteGraph(cancelled, io.Discard)
		assert.ErrorContains(t, err, want)
		_, err = g.WriteLog(cancelled, io.Discard, -1)
		assert.ErrorContains(t, err, want)
	}
}
