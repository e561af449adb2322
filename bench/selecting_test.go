package bench

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools/generate"
)

func road(b *testing.B) *workload {
	g := generate.Road{Scale: 20, Seed: 1}
	w := imported(b, func(im *engine.Importer) error { return g.Graph(b.Context(), edgeList{im}) })
	for m, err := range g.Log(b.Context(), logLength) {
		require.NoError(b, err)
		w.log = append(w.log, m)
	}
	return w
}

// busiest returns the vertex that the log names most often as a source. In
// R-MAT it is a hub, and so reaches the giant component.
func (w *workload) busiest() (best uint64) {
	counts := map[uint64]int{}
	for _, m := range w.log {
		counts[m.Src]++
		if counts[m.Src] > counts[best] {
			best = m.Src
		}
	}
	return best
}

// BenchmarkSelecting times batches against a fresh run, with a million vertices.
// Run it with -benchtime 1x: each line is already a median.
func BenchmarkSelecting(b *testing.B) {
	for _, g := range []struct {
		name       string
		load       func(*testing.B) *workload
		algorithms []string
	}{
		{"rmat", func(b *testing.B) *workload { return rmat(b, 0) }, []string{"bfs", "wcc"}},
		{"weighted", func(b *testing.B) *workload { return rmat(b, 255) }, []string{"sssp", "sswp"}},
		{"road", road, []string{"bfs", "sssp", "sswp", "wcc"}},
	} {
		b.Run(g.name, func(b *testing.B) {
			w := g.load(b)
			for _, name := range g.algorithms {
				spec := name
				if name != "wcc" {
					spec = fmt.Sprintf("%s:source=%d", name, w.busiest())
				}
				b.Run(name, func(b *testing.B) { selectingBatches(b, w.start(b, spec)) })
			}
		})
	}
}

func selectingBatches(b *testing.B, t *trial) {
	for _, c := range []struct{ size, runs int }{{4, 101}, {100, 21}, {1000, 21}, {10_000, 7}, {100_000, 3}} {
		b.Run(fmt.Sprint("batch=", c.size), func(b *testing.B) {
			var times []time.Duration
			batch := sampled(c.runs, func() (engine.AnalysisReport, time.Duration) {
				one := t.batches(c.size, 1)
				times = append(times, one.time)
				return engine.AnalysisReport{Time: one.time, EdgeOps: one.edgeOps}, one.total
			})
			fresh := t.fresh(3).time // of the graph as the batches have left it
			b.ReportMetric(ms(batch.time), "ms")
			b.ReportMetric(ms(fresh), "ms-fresh")
			b.ReportMetric(ms(batch.total), "ms-with-store")
			b.ReportMetric(float64(batch.edgeOps), "edge-ops")
			b.ReportMetric(float64(fresh)/float64(batch.time), "x-fresh")
			b.ReportMetric(float64(slices.Max(times))/float64(fresh), "worst-fresh-runs")
		})
	}
	t.verify()
}
