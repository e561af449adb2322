package bench

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/dataset"
	"github.com/sgpd/sgpd/tools"
	"github.com/sgpd/sgpd/tools/generate"
)

// A workload is an imported store and a log for it. Each measurement takes a
// copy of the store and starts the log again, so all see the same batches.
type workload struct {
	dir   string
	graph engine.Graph
	log   []generate.Mutation
}

// roomy is a budget with room for every row and the whole graph.
const roomy = 8 << 30

const logLength = 1_500_000

// An edgeList passes on edges alone, so that only vertices with an edge exist,
// as when the graph is imported from its text file.
type edgeList struct{ tools.Sink }

func (edgeList) Declare(uint64) error { return nil }

// rmat is R-MAT 20 as its edge list gives it: 546,554 vertices.
func rmat(b *testing.B, maxWeight int) *workload {
	return rmatInto(b, maxWeight, func(im *engine.Importer) tools.Sink { return edgeList{im} })
}

// rmatWhole is R-MAT 20 with all its 1,048,576 vertices.
func rmatWhole(b *testing.B) *workload {
	return rmatInto(b, 0, func(im *engine.Importer) tools.Sink { return im })
}

func rmatInto(b *testing.B, maxWeight int, sink func(*engine.Importer) tools.Sink) *workload {
	g := generate.RMAT{Scale: 20, Seed: 1, MaxWeight: maxWeight, Memory: 256 << 20}
	w := imported(b, func(im *engine.Importer) error { return g.Graph(b.Context(), sink(im)) })
	for m, err := range g.Log(b.Context(), logLength) {
		require.NoError(b, err)
		w.log = append(w.log, m)
	}
	return w
}

// An edgeRecorder keeps the edges of a graph with integer ids.
type edgeRecorder struct {
	vertices uint64
	edges    []generate.Mutation
}

func (r *edgeRecorder) Declare(n uint64) error { r.vertices = n; return nil }
func (r *edgeRecorder) Vertex(engine.ID) error { return nil }
func (r *edgeRecorder) Edge(src, dst engine.ID, weight float64) error {
	u, _ := src.Uint64()
	v, _ := dst.Uint64()
	r.edges = append(r.edges, generate.Mutation{Src: u, Dst: v, Weight: weight})
	return nil
}

// cnr loads half of cnr-2000's shuffled edges. Its log adds the rest while it deletes those.
func cnr(b *testing.B) *workload {
	var r edgeRecorder
	_, err := tools.ReadGraph(b.Context(), dataset.Path(b, "webgraph/cnr-2000/cnr-2000.graph"), &r, tools.Options{})
	require.NoError(b, err)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(r.edges), func(i, j int) { r.edges[i], r.edges[j] = r.edges[j], r.edges[i] })
	loaded, rest := r.edges[:len(r.edges)/2], r.edges[len(r.edges)/2:]
	w := imported(b, func(im *engine.Importer) (err error) {
		err = im.Declare(r.vertices)
		for i := 0; i < len(loaded) && err == nil; i++ {
			err = im.Edge(engine.IntID(loaded[i].Src), engine.IntID(loaded[i].Dst), 1)
		}
		return err
	})
	for i := range logLength / 2 {
		loaded[i].Delete = true
		w.log = append(w.log, rest[i], loaded[i])
	}
	return w
}

func imported(b *testing.B, fill func(*engine.Importer) error) *workload {
	w := &workload{dir: b.TempDir()}
	var err error
	w.graph, err = engine.Import(b.Context(), w.dir, engine.Options{Budget: roomy}, fill)
	require.NoError(b, err)
	return w
}

// A trial is one analysis, named "it", on a copy of a workload's store.
type trial struct {
	*engine.Engine
	b   *testing.B
	log []generate.Mutation
}

func (w *workload) start(b *testing.B, spec string) *trial {
	dir := filepath.Join(b.TempDir(), "store")
	require.NoError(b, os.CopyFS(dir, os.DirFS(w.dir)))
	e, err := engine.Open(b.Context(), dir, engine.Options{
		Budget: roomy, Threads: 2, Algorithms: algorithms.All(), Analyses: []string{"it=" + spec},
	})
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, e.Close()) })
	require.NoError(b, e.Warm(b.Context()))
	return &trial{e, b, w.log}
}

// A sample is the medians of some runs of an analysis.
type sample struct {
	time, total time.Duration // total is the whole batch, less its wait for the disk
	edgeOps     int64
}

func median[T time.Duration | int64](values []T) T {
	slices.Sort(values)
	return values[len(values)/2]
}

func sampled(runs int, run func() (engine.AnalysisReport, time.Duration)) sample {
	times, totals, edgeOps := make([]time.Duration, runs), make([]time.Duration, runs), make([]int64, runs)
	for i := range runs {
		r, total := run()
		times[i], totals[i], edgeOps[i] = r.Time, total, r.EdgeOps
	}
	return sample{median(times), median(totals), median(edgeOps)}
}

func (t *trial) fresh(runs int) sample {
	return sampled(runs, func() (engine.AnalysisReport, time.Duration) {
		r, err := t.Recompute(t.b.Context(), "it")
		require.NoError(t.b, err)
		return r, r.Time
	})
}

func (t *trial) batches(size, runs int) sample {
	var batch engine.Batch
	return sampled(runs, func() (engine.AnalysisReport, time.Duration) {
		batch.Reset()
		for _, m := range t.log[:size] {
			m.AddTo(&batch)
		}
		t.log = t.log[size:]
		r, err := t.Apply(t.b.Context(), &batch)
		require.NoError(t.b, err)
		require.NoError(t.b, r.Analyses[0].Err)
		return r.Analyses[0], r.Total - r.Sync
	})
}

// verify sees that what was timed was also right.
func (t *trial) verify() {
	checks, err := t.Verify(t.b.Context())
	require.NoError(t.b, err)
	for _, c := range checks {
		require.NoError(t.b, c.Err)
	}
}

func ms(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
