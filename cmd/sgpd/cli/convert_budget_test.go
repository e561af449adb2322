package cli_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// Each of these needs several times the buffers that its least budget leaves.
func TestBudgetHoldsWhileConverting(t *testing.T) {
	t.Parallel()
	w := measuredWorkspace(t)
	const pages = 100_000
	var urls []byte
	for page := range pages {
		urls = fmt.Appendf(urls, "http://www.example.org/a/long/path/to/one/of/many/pages/%06d.html\n", page)
	}
	require.NoError(t, os.WriteFile(filepath.Join(w.dir, "urls"), urls, 0o666))
	for _, words := range []string{
		fmt.Sprintf("generate web --vertices %d --edges 600k --out web --log log", pages),
		"convert web named.tsv.zst --names urls --transpose",
		"convert named.tsv.zst again --transpose",
		"convert again again.parquet --names again.names",
		"import web --names urls",
	} {
		w.within(w.figure(words), words)
	}
	require.Equal(t, w.digest("export --graph"), w.digest("convert again.parquet -"))
}
