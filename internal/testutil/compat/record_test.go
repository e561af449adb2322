package compat

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// A recorder writes one store of a fixture. It runs only under -record-stores.
type recorder struct {
	*testing.T
	recorded
	dir     string
	history history
	specs   []string
}

func (r *recorder) write(name string, lines []string) string {
	path := filepath.Join(r.dir, name)
	require.NoError(r, os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o666))
	return path
}

// begin imports the vertices 0 to n-1 and a history of edges, and opens the store.
func (r *recorder) begin(dir string, n int, edges history, specs ...string) *engine.Engine {
	for v := range n {
		r.history = append(r.history, fmt.Sprint("av ", v))
	}
	r.history, r.specs = append(r.history, edges...), specs
	o := options()
	o.Undirected, o.Analyses = r.undirected, specs
	_, err := engine.Import(r.Context(), dir, o, func(im *engine.Importer) error {
		require.NoError(r, im.Declare(uint64(n)))
		for _, m := range edges.parse(r.T) {
			require.NoError(r, im.Edge(id(m.src), id(m.dst), m.weight))
		}
		return nil
	})
	require.NoError(r, err)
	e, err := engine.Open(r.Context(), dir, o)
	require.NoError(r, err)
	require.NoError(r, e.SetWindow(r.Context(), r.window))
	return e
}

func (r *recorder) batch(lines ...string) *engine.Batch {
	r.history = append(r.history, lines...)
	return history(lines).batch(r.T)
}

func (r *recorder) keyed(lines ...string) *engine.Batch {
	b := r.batch(lines...)
	b.SetKey(receiptKey, receiptDigest)
	return b
}

func (r *recorder) apply(e *engine.Engine, b *engine.Batch) {
	_, err := e.Apply(r.Context(), b)
	require.NoError(r, err)
}

// replayPart writes a log, and applies its first lines, which say the same as applied.
func (r *recorder) replayPart(e *engine.Engine, name string, lines []string, applied ...string) {
	log, err := mutlog.Open(r.Context(), r.write(name, lines), mutlog.Options{})
	require.NoError(r, err)
	defer log.Close()
	var b engine.Batch
	require.NoError(r, log.Fill(&b, mutlog.Limit{Mutations: len(applied)}))
	b.SetPosition(name, log.Position()) // its path would not survive the fixture's move
	r.apply(e, &b)
	r.history = append(r.history, applied...)
}

// ring links each of n vertices from first on to the two after it.
func ring(first, n int, weight func(v int) float64) (edges history) {
	for v := range n {
		for _, step := range []int{1, 2} {
			edges = append(edges, fmt.Sprint("a ", first+v, " ", first+(v+step)%n, " ", weight(v+step)))
		}
	}
	return edges
}

func one(int) float64 { return 1 }

// recordClosed makes a directed store that was closed cleanly, with its last batches still in the log.
func recordClosed(r *recorder) {
	var edges history
	for v := 1; v <= 2100; v++ { // a hub, over partitions with no weights
		edges = append(edges, fmt.Sprint("a 0 ", v))
	}
	edges = append(edges, ring(1, 12, one)...)
	edges = append(edges, ring(2101, 1200, func(v int) float64 { return float64(1 + v%5*300) })...) // partitions of whole weights
	edges = append(edges, ring(3301, 12, func(v int) float64 { return 0.1 * float64(v) })...)
	edges = append(edges, "a 3 2101 2", "a 2200 3301", "a 3305 3305 1e-3", "a 4 400000000000", "a 400000000000 -17 2.5",
		"a -17 98765432109876543210987654321", "a 007 alice", "a alice caf\xe9", "a caf\xe9 0 3", "a 5 007", "a 6 gone")
	e := r.begin(filepath.Join(r.dir, "store"), 3320, edges,
		"full=pagerank:iterations=4,model=full",
		"selective=pagerank:iterations=4,model=selective,track=20%,weighted=true,precision=24",
		"spilled=katz:iterations=3,model=selective,track=5,spill=true,precision=24",
		"stateless=pagerank:iterations=3,model=stateless,dangling=uniform,precision=24",
		"minimal=php:source=0,iterations=4,model=minimal",
		"converged=pagerank:iterations=converge",
		"inputs=coem:iterations=3,precision=24",
		"lanes=lp:iterations=3,precision=24",
		"largest=sage:aggregator=max,weights=1 0.5|0.25 2,precision=24",
		"paths=sssp:source=0", "components=wcc", "communities=cdlp:iterations=3", "triangles=triangles")
	r.apply(e, r.batch("sv 1 seed 0.5", "sv alice seed 2", "sv 2 label red", "sv 007 label green", "sv 0 features 3", "sv 8 features 0.5",
		"sv -17 note two words", "sv 3 cleared soon", "sv gone note x"))
	r.apply(e, r.keyed("a 1 bob", "a bob 2 7", "a 12 0 0.75", "d 0 2050", "d 2 3", "a 3 4 6", "d 0 0", "d 1 nobody", "d 9 2", "dv nobody"))
	r.apply(e, r.batch("dv gone", "dv 2000", "sv 3 cleared", "av alone", "dv alone"))
	r.replayPart(e, "operations.log", []string{"a p q 2", "av r", "d p q", "a q 3 4"}, "a p q 2", "av r")
	r.replayPart(e, "edges.csv", []string{"weight;target;source", "1,5;r;q", "0,25;p;r"}, "a q r 1.5")
	require.NoError(r, e.Close())
}

// events are a path of timed edges, a second apart.
func events(first, n int) (lines []string) {
	for i := first; i < first+n; i++ {
		lines = append(lines, fmt.Sprintf("@%d a e%d e%d %d", i, i, i+1, i%3-1))
	}
	return lines
}

// recordKilled copies an undirected store with a window while it is open: its
// batches are only in Pebble's write-ahead log, and its state is behind.
func recordKilled(r *recorder) {
	live := r.TempDir()
	e := r.begin(live, 14, ring(0, 12, func(v int) float64 { return float64(v) - 2.5 }),
		"rank=pagerank:iterations=4,precision=24", "components=wcc", "communities=cdlp:iterations=3", "triangles=triangles")
	r.apply(e, r.keyed("@1000 a 3 e1050", "@1001 a 4 e1190"))
	r.apply(e, r.batch(events(1050, 150)...))
	require.NoError(r, e.Checkpoint(r.Context()))
	r.apply(e, r.batch("@1170 a 1 0 4", "@1200 a e1121 e1120", "@1200 d 6 7", "@1200 sv e1110 label red"))
	require.NoError(r, os.CopyFS(filepath.Join(r.dir, "store"), os.DirFS(live)))
	require.NoError(r, e.Close())
}

// interrupt has the store in live prepare a batch and take one step with it, and copies it as a crash then would leave it.
func (r *recorder) interrupt(live string, b *engine.Batch, step func(*storage.Store, context.Context, *graph.Delta) error) *storage.Store {
	s, err := storage.Open(r.Context(), live, storage.Options{PebbleBytes: 8 << 20})
	require.NoError(r, err)
	require.NoError(r, s.SetLimits(r.Context(), storage.Limits{Overlay: 1 << 20, Cache: 1 << 20, Dictionary: 1 << 20, Step: 1}))
	require.NoError(r, s.Load(r.Context()))
	d, err := s.Prepare([]*engine.Batch{b}, func(graph.Summary, int64) error { return nil })
	require.NoError(r, err)
	require.NoError(r, step(s, r.Context(), d))
	backup, err := s.Backup(r.Context())
	require.NoError(r, err)
	require.NoError(r, backup.CopyTo(r.Context(), filepath.Join(r.dir, "store"), func(_, _ int64) {}))
	require.NoError(r, backup.Close())
	return s
}

// recordInWhatIf makes a store that holds a trial, which opening it must take back.
func recordInWhatIf(r *recorder) {
	live := r.TempDir()
	require.NoError(r, r.begin(live, 12, ring(0, 12, one), "paths=sssp:source=0").Close())
	s := r.interrupt(live, history{"a 0 tried 3", "d 0 1", "dv 4", "sv 2 label tried"}.batch(r.T), (*storage.Store).Try)
	_, err := s.Undo(r.Context())
	require.NoError(r, err)
	require.NoError(r, s.Close())
}

// recordInCutBatch makes a store that holds the rest of a batch, which opening it must finish.
func recordInCutBatch(r *recorder) {
	live := r.TempDir()
	e := r.begin(live, 12, ring(0, 12, one), "components=wcc")
	r.apply(e, r.batch(events(1080, 90)...))
	require.NoError(r, e.Close())
	cut := r.keyed("@1200 a 1 x", "@1201 a x y 2.5", "@1202 d 0 1", "@1203 av z", "@1204 dv 3", "@1205 sv y label a b")
	s := r.interrupt(live, cut, func(s *storage.Store, _ context.Context, d *graph.Delta) error {
		_, err := s.Commit(r.Context(), d)
		return err
	})
	require.NotNil(r, s.Pending())
	require.NoError(r, s.Close())
}
