package tools_test

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools"
)

func TestNamesBecomeIDs(t *testing.T) {
	const (
		fromZero = "AdjacencyGraph\n3\n2\n0\n1\n1\n1\n0\n"
		fromOne  = "p sp 3 2\na 1 2 1\na 3 1 1\n"
	)
	want := edgeWeights{{"z", "7"}: 1, {"a b", "z"}: 1}
	for _, c := range []struct{ graph, names, refusal string }{
		{graph: fromZero, names: "z\n7\na b\n"},
		{graph: fromZero, names: "2\ta b\n0\tz\n1\t7\n"},
		{graph: fromOne, names: "z\n7\na b\n"},
		{graph: fromOne, names: "1 z\n2 7\n3 a b\n"},
		{graph: "0 1\n2 0\n", names: "z\n7\na b\n"},
		{graph: "50 9000000000\n3 50\n", names: "id,name\n50,z\n9000000000,7\n3,a b\n"},
		{graph: "% asym\n50 9 +1 1\n9 3 +1 2\n3 50 +1 3\n9 3 -1 4\n77 3 -1 5\n", names: "50 z\n9 7\n3 a b\n"},

		{fromZero, "z\n7\n", "the graph has 3 vertices, and"},
		{fromZero, "1 z\n2 7\n3 a\n", "the graph counts its vertices from 0"},
		{fromZero, "z\n7\nz\n", `two vertices are named "z"`},
		{fromZero, "0 z\n1 7\n1 a\n", "vertex 1 is named twice"},
		{"1 2\n3 1\n", "z\n7\na b\n", "vertex 3 has no name"},
		{"1 5\n3 1\n", "1 z\n5 y\n", "no name for 1 of the graph's 3 vertices"},
	} {
		dir := t.TempDir()
		path, opts := putFile(t, dir, "graph", c.graph), tools.Options{Names: putFile(t, dir, "names", c.names), TempDir: dir}
		if c.graph[0] == '%' {
			opts.Columns = "src,dst,sign,time"
		}
		spelled, data := edgeWeights{}, filepath.Join(dir, "store")
		_, readErr := tools.ReadGraph(t.Context(), path, spelled, opts)
		summary, importErr := storage.Import(t.Context(), data, storage.ImportOptions{}, func(im *storage.Importer) error {
			_, err := tools.ReadGraph(t.Context(), path, im, opts)
			return err
		})
		if c.refusal != "" {
			require.ErrorContains(t, readErr, c.refusal)
			require.ErrorContains(t, importErr, c.refusal)
			require.False(t, storage.Exists(data))
			continue
		}
		require.NoError(t, readErr, "%v", c)
		require.NoError(t, importErr, "%v", c)
		require.Equal(t, want, spelled, "%v", c)
		require.EqualValues(t, 3, summary.Vertices)

		store, err := storage.Open(t.Context(), data, storage.Options{})
		require.NoError(t, err)
		require.NoError(t, store.Load(t.Context()))
		stored := edgeWeights{}
		require.NoError(t, store.Edges(t.Context(), 1<<20, stored.Edge))
		require.NoError(t, store.Close())
		require.Equal(t, want, stored, "%v", c)
	}
}
