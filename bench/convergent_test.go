package bench

import (
	"fmt"
	"testing"
)

// BenchmarkConvergent times batches against a fresh run to the default
// tolerance. Run it with -benchtime 1x: each line is already a median.
func BenchmarkConvergent(b *testing.B) {
	b.Run("rmat", func(b *testing.B) { convergent(b, rmat(b, 0), "pagerank:", "katz:alpha=0.0005,") })
	b.Run("cnr", func(b *testing.B) { convergent(b, cnr(b), "pagerank:", "pagerank:dangling=uniform,") })
}

func convergent(b *testing.B, w *workload, specs ...string) {
	for _, spec := range specs {
		b.Run(spec, func(b *testing.B) {
			t := w.start(b, spec+"iterations=converge")
			b.ReportMetric(ms(t.fresh(3).time), "ms-fresh")
			for _, c := range []struct{ size, runs int }{{1, 201}, {100, 11}, {1000, 5}, {100_000, 3}} {
				b.ReportMetric(ms(t.batches(c.size, c.runs).time), fmt.Sprintf("ms-batch-%d", c.size))
			}
			t.verify()
		})
	}
}
