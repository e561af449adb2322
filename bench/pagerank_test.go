package bench

import (
	"fmt"
	"testing"
	"time"
)

// inTurn measures each in turn, several times over, and returns their median
// times. Whatever else slows the machine then slows them all alike.
func inTurn(rounds int, measures ...func() sample) []float64 {
	times := make([][]time.Duration, len(measures))
	for range rounds {
		for i, measure := range measures {
			times[i] = append(times[i], measure().time)
		}
	}
	medians := make([]float64, len(measures))
	for i := range times {
		medians[i] = ms(median(times[i]))
	}
	return medians
}

// BenchmarkPageRank times batches against a fresh run on R-MAT 20, both with
// all its vertices and with only those that its edge list names. A fresh run is
// timed as it keeps rows and, in the stateless model, as it keeps none.
// Run it with -benchtime 1x: each line is already a median.
func BenchmarkPageRank(b *testing.B) {
	b.Run("whole", func(b *testing.B) { timePageRank(b, rmatWhole(b)) })
	b.Run("edge-list", func(b *testing.B) { timePageRank(b, rmat(b, 0)) })
}

func timePageRank(b *testing.B, w *workload) {
	const spec = "pagerank:iterations=10,"
	fresh := func(t *trial) func() sample { return func() sample { return t.fresh(1) } }
	stateless, rows := w.start(b, spec+"model=stateless", 2), w.start(b, spec+"model=full", 2)
	b.Run("threads", func(b *testing.B) {
		m := inTurn(9, fresh(w.start(b, spec+"model=stateless", 1)), fresh(stateless), fresh(w.start(b, spec+"model=full", 1)), fresh(rows))
		b.ReportMetric(m[0], "ms-stateless-1")
		b.ReportMetric(m[1], "ms-stateless-2")
		b.ReportMetric(m[2], "ms-fresh-1")
		b.ReportMetric(m[3], "ms-fresh-2")
	})
	for _, c := range []struct{ size, runs int }{{1, 201}, {100, 11}, {1000, 3}, {100_000, 1}} {
		b.Run(fmt.Sprint("batch=", c.size), func(b *testing.B) {
			batches := func(t *trial) func() sample { return func() sample { return t.batches(c.size, c.runs) } }
			full, part := w.start(b, spec+"model=full", 2), w.start(b, spec+"track=20%", 2)
			m := inTurn(7, fresh(stateless), fresh(rows), batches(full), batches(part))
			full.verify()
			part.verify()
			b.ReportMetric(m[0], "ms-stateless")
			b.ReportMetric(m[1], "ms-fresh")
			b.ReportMetric(m[2], "ms-full")
			b.ReportMetric(m[3], "ms-20%")
		})
	}
}
