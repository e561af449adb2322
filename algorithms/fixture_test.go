package algorithms_test

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/dataset"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// A fixture is an engine and an oracle that take the same mutations.
type fixture struct {
	tb     testing.TB
	engine *engine.Engine
	graph  *oracle.Graph
	batch  engine.Batch
}

const directed, undirected = false, true

func newFixture(tb testing.TB, isUndirected bool) *fixture {
	tb.Helper()
	e, err := engine.Open(tb.Context(), filepath.Join(tb.TempDir(), "store"), engine.Options{
		Budget: 1 << 30, Algorithms: algorithms.All(), Create: true, Undirected: isUndirected,
	})
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, e.Close()) })
	return &fixture{tb: tb, engine: e, graph: oracle.New(isUndirected)}
}

func (f *fixture) id(text string) engine.ID {
	id, err := engine.ParseID(text)
	if err != nil {
		f.tb.Fatal(err)
	}
	return id
}

func (f *fixture) vertex(id string) {
	f.batch.AddVertex(f.id(id))
	f.graph.AddVertex(id)
}

func (f *fixture) edge(src, dst string, weight float64) {
	f.batch.AddEdge(f.id(src), f.id(dst), weight)
	f.graph.AddEdge(src, dst, weight)
}

func (f *fixture) deleteEdge(src, dst string) {
	f.batch.DeleteEdge(f.id(src), f.id(dst))
	f.graph.DeleteEdge(src, dst)
}

func (f *fixture) set(id, attribute string, values ...string) {
	f.batch.SetAttribute(f.id(id), attribute, values...)
	f.graph.SetAttribute(id, attribute, values...)
}

// commit applies the mutations so far, and returns each analysis's error.
func (f *fixture) commit() map[string]error {
	f.tb.Helper()
	report, err := f.engine.Apply(f.tb.Context(), &f.batch)
	require.NoError(f.tb, err)
	f.batch.Reset()
	failures := map[string]error{}
	for _, a := range report.Analyses {
		if a.Err != nil {
			failures[a.Name] = a.Err
		}
	}
	return failures
}

// analyze commits, and registers an analysis.
func (f *fixture) analyze(spec string) error {
	f.tb.Helper()
	if f.batch.Len() > 0 {
		f.commit()
	}
	return f.engine.Analyze(f.tb.Context(), spec)
}

// values holds the lanes of each vertex, by id.
type values = map[string][]float64

type results struct {
	columns []string
	values  values
	labels  map[string]string
}

// run registers an analysis and returns its results.
func (f *fixture) run(spec string) results {
	f.tb.Helper()
	require.NoError(f.tb, f.analyze(spec))
	name, err := engine.SpecName(spec)
	require.NoError(f.tb, err)
	return f.read(name)
}

func (f *fixture) read(name string) results {
	f.tb.Helper()
	got := results{values: values{}, labels: map[string]string{}}
	require.NoError(f.tb, f.engine.Read(f.tb.Context(), name, func(r *engine.Results) error {
		got.columns = slices.Clone(r.Columns())
		return r.Each(f.tb.Context(), func(row engine.Row) error {
			got.values[row.ID.String()], got.labels[row.ID.String()] = slices.Clone(row.Values), row.Label
			return nil
		})
	}))
	return got
}

// want returns the oracle's results for a case.
func (f *fixture) want(c oracle.Case) values {
	f.tb.Helper()
	want, err := oracle.Run(f.graph, c.Algorithm, c.Keys)
	require.NoError(f.tb, err)
	return want
}

// publicRows returns the fields of each line of a public file.
func publicRows(tb testing.TB, name string) (rows [][]string) {
	tb.Helper()
	text, err := os.ReadFile(dataset.Path(tb, name))
	require.NoError(tb, err)
	for line := range strings.Lines(string(text)) {
		if fields := strings.Fields(line); len(fields) > 0 {
			rows = append(rows, fields)
		}
	}
	return rows
}

func spell(numbers ...float64) (words []string) {
	for _, x := range numbers {
		words = append(words, strconv.FormatFloat(x, 'g', -1, 64))
	}
	return words
}
