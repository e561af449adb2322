package bench

import (
	"fmt"
	"testing"
)

// BenchmarkPageRank times batches against a fresh run on R-MAT 20. A fresh run
// is timed both as it keeps rows and, in the stateless model, as it keeps none.
// Run it with -benchtime 1x: each line is already a median.
func BenchmarkPageRank(b *testing.B) {
	w := rmat(b, 0, false)
	const spec = "pagerank:iterations=10,"
	for _, threads := range []int{1, 2} {
		for _, model := range []string{"model=stateless", "model=full"} {
			b.Run(fmt.Sprintf("fresh/%s/threads=%d", model, threads), func(b *testing.B) {
				b.ReportMetric(ms(w.start(b, spec+model, threads).fresh(15).time), "ms")
			})
		}
	}
	for _, model := range []string{"model=full", "track=20%"} {
		for _, c := range []struct{ size, runs int }{{1, 1001}, {100, 201}, {1000, 51}, {10_000, 21}, {100_000, 15}} {
			b.Run(fmt.Sprintf("batch=%d/%s", c.size, model), func(b *testing.B) {
				t := w.start(b, spec+model, 2)
				batch := t.batches(c.size, c.runs)
				t.verify()
				fresh := t.fresh(9)
				b.ReportMetric(ms(batch.time), "ms")
				b.ReportMetric(ms(batch.total), "ms-with-store")
				b.ReportMetric(float64(batch.edgeOps), "edge-ops")
				b.ReportMetric(float64(fresh.time)/float64(batch.time), "x-fresh")
			})
		}
	}
}
