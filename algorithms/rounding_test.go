package algorithms_test

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/dataset"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/tools"
)

// BenchmarkRounding measures the table of errors in docs/analyses.md.
func BenchmarkRounding(b *testing.B) {
	type keys = map[string]string
	weights := keys{} // by algorithm
	for _, c := range oracle.Cases() {
		weights[c.Algorithm] = c.Keys["weights"]
	}
	b.Run("web", func(b *testing.B) {
		f, r := loadCrawl(b, false)
		for _, id := range f.graph.Vertices() {
			for name, values := range oneOfEachAttribute(r) {
				if name == "features" || r.IntN(10) == 0 {
					f.set(id, name, values...)
				}
			}
			f.commitIfFull()
		}
		for _, c := range []oracle.Case{
			{Algorithm: "pagerank"},
			{Algorithm: "katz", Keys: keys{"alpha": "0.001"}},
			{Algorithm: "coem"},
			{Algorithm: "php", Keys: keys{"source": "60595"}},
			{Algorithm: "lp"}, {Algorithm: "mml"}, {Algorithm: "mmr"}, {Algorithm: "cs"}, {Algorithm: "bp"},
			{Algorithm: "gcn", Keys: keys{"weights": weights["gcn"]}},
			{Algorithm: "sage", Keys: keys{"weights": weights["sage"]}},
		} {
			reportRounding(b, f, c.Algorithm, c, unchanged)
		}
	})
	b.Run("bipartite", func(b *testing.B) {
		f, _ := loadCrawl(b, true)
		for _, id := range f.graph.Vertices() {
			if id[0] == 't' {
				f.set(id, "side", "target")
				f.commitIfFull()
			}
		}
		edges := f.graph.Edges()
		reportRounding(b, f, "cf", oracle.Case{Algorithm: "cf"}, unchanged)
		reportRounding(b, f, "cf-predictions", oracle.Case{Algorithm: "cf"}, func(factors values) values {
			predictions := values{}
			for _, e := range edges {
				predictions[e.Src] = append(predictions[e.Src], predict(factors, e))
			}
			return predictions
		})
	})
}

func unchanged(v values) values { return v }

// reportRounding reports the error in what view makes of an analysis's results.
func reportRounding(b *testing.B, f *fixture, name string, c oracle.Case, view func(values) values) {
	b.Run(name, func(b *testing.B) {
		f.tb = b
		want := view(f.want(c))
		for _, precision := range []int{10, 24} {
			got := f.run(fmt.Sprintf("measured=%s,model=stateless,precision=%d", c.Spec(), precision))
			l1, worst := oracle.Deviation(view(got.values), want)
			b.ReportMetric(1e6*l1, fmt.Sprintf("L1-ppm@%d", precision))
			b.ReportMetric(1e6*worst, fmt.Sprintf("worst-ppm@%d", precision))
		}
		b.ReportMetric(0, "ns/op")
	})
}

func oneOfEachAttribute(r *rand.Rand) iter.Seq2[string, []string] {
	return func(yield func(string, []string) bool) {
		for _, wanted := range []string{"seed", "label", "query", "voltage", "current", "prior", "features"} {
			var name string
			var values []string
			for name != wanted {
				name, values = oracle.RandomAttribute(r)
			}
			if !yield(name, values) {
				return
			}
		}
	}
}

func (f *fixture) commitIfFull() {
	if f.batch.Len() >= 100_000 {
		f.commit()
	}
}

// loadCrawl gives the edges of cnr-2000 whole weights from 1 to 5. In the
// bipartite form, which is undirected, a page is one vertex as a source and
// another as a target.
func loadCrawl(b *testing.B, bipartite bool) (*fixture, *rand.Rand) {
	path := dataset.Path(b, "webgraph/cnr-2000/cnr-2000.graph")
	sink := crawlSink{fixture: newFixture(b, bipartite), r: rand.New(rand.NewPCG(1, 0))}
	if bipartite {
		sink.targetPrefix = "t"
	}
	_, err := tools.ReadGraph(b.Context(), path, sink, tools.Options{})
	require.NoError(b, err)
	return sink.fixture, sink.r
}

type crawlSink struct {
	*fixture
	r            *rand.Rand
	targetPrefix string
}

// Declare has nothing to add: every page of the crawl has an edge.
func (crawlSink) Declare(uint64) error { return nil }

func (s crawlSink) Vertex(id engine.ID) error {
	s.vertex(id.String())
	return nil
}

func (s crawlSink) Edge(src, dst engine.ID, _ float64) error {
	s.edge(src.String(), s.targetPrefix+dst.String(), float64(1+s.r.IntN(5)))
	s.commitIfFull()
	return nil
}
