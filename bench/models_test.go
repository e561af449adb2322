package bench

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

const lanes, runs = 10, 15

func (w *workload) batchSize() int { return int(w.graph.Edges / 100_000) }

// withInputs gives one vertex in a hundred each kind of seed, and half of them
// a side. The points are the ends of the edges that will change, as in the paper.
func (w *workload) withInputs(b *testing.B) *workload {
	e, err := engine.Open(b.Context(), w.dir, engine.Options{Budget: roomy})
	require.NoError(b, err)
	random := rand.New(rand.NewPCG(1, 2))
	number := func() string { return strconv.FormatFloat(random.Float64(), 'f', 3, 64) }
	var batch engine.Batch
	for v := range uint64(w.graph.Vertices) {
		id := engine.IntID(v)
		if random.IntN(2) == 0 {
			batch.SetAttribute(id, "side", "user")
		}
		if random.IntN(100) > 0 {
			continue
		}
		query := make([]string, lanes)
		for i := range query {
			query[i] = number()
		}
		batch.SetAttribute(id, "seed", number())
		batch.SetAttribute(id, "voltage", number())
		batch.SetAttribute(id, "label", strconv.Itoa(random.IntN(lanes)))
		batch.SetAttribute(id, "query", query...)
	}
	for _, m := range w.log[:runs*w.batchSize()] {
		batch.SetAttribute(engine.IntID(m.Src), "point", "1")
		batch.SetAttribute(engine.IntID(m.Dst), "point", "1")
	}
	_, err = e.Apply(b.Context(), &batch)
	require.NoError(b, err)
	require.NoError(b, e.Close())
	return w
}

// BenchmarkModels repeats the experiment of Vaziri and Vora's "Controlling Memory
// Footprint of Stateful Streaming Graph Processing": seven algorithms, and
// katz, under each model, with one mutation for every 100,000 edges in a batch. "%kept" is
// the share that a model keeps of the time that full saves over stateless.
// Run it with -benchtime 1x: each line is already a median.
func BenchmarkModels(b *testing.B) {
	for _, graph := range []struct {
		name string
		make func(*testing.B) *workload
	}{{"rmat20", rmatWhole}, {"cnr-2000", cnr}} {
		b.Run(graph.name, func(b *testing.B) {
			w := graph.make(b).withInputs(b)
			for _, algorithm := range []string{"pagerank", "katz", "katz:alpha=0.00005", "coem", "cs", "cf", "lp", "mml", "mmr"} {
				b.Run(algorithm, func(b *testing.B) { compareModels(b, w, algorithm) })
			}
		})
	}
}

func compareModels(b *testing.B, w *workload, algorithm string) {
	models := []string{"model=stateless", "model=full", "track=20%", "track=40%", "track=60%", "track=80%"}
	if algorithm == "pagerank" || strings.HasPrefix(algorithm, "katz") || algorithm == "coem" {
		models = append(models, "model=minimal,points=point", "model=minimal")
	}
	name, keys, _ := strings.Cut(algorithm, ":")
	var stateless, full sample
	for i, model := range models {
		b.Run(model, func(b *testing.B) {
			t, n := w.start(b, fmt.Sprintf("%s:iterations=10,%s", name, strings.Trim(model+","+keys, ","))), runs
			if i == 0 {
				n = 5 // every one is the same work
			}
			s := t.batches(w.batchSize(), n)
			t.verify()
			switch i {
			case 0:
				stateless = s
			case 1:
				full = s
			default:
				b.ReportMetric(100*float64(stateless.time-s.time)/float64(stateless.time-full.time), "%kept")
			}
			b.ReportMetric(ms(s.time), "ms")
			b.ReportMetric(float64(s.edgeOps), "edge-ops")
			b.ReportMetric(float64(t.Status().Analyses[0].StateBytes)/(1<<20), "state-MiB")
			b.ReportMetric(float64(t.Status().Analyses[0].FileBytes)/(1<<20), "files-MiB")
		})
	}
}
