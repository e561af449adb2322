package engine_test

import (
	"archive/zip"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

// The first release wrote this store and closed it cleanly, with coem's score of
// x at 0 and with results for pagerank:weighted. Its edges are s1 x 1e-12,
// s2 x 3e-12, big y 1e9 and big z -1, and its seeds s1=1, s2=0 and big=1.
func TestWrongResultsOfTheFirstReleaseAreNotServed(t *testing.T) {
	archive, err := zip.OpenReader("testdata/wrong-results.zip")
	require.NoError(t, err)
	defer archive.Close()
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, archive))

	e := open(t, dir, options())
	for _, name := range []string{"pagerank", "coem"} {
		err := e.Read(t.Context(), name, func(*engine.Results) error { return nil })
		assert.ErrorContains(t, err, "edge big -> z has weight -1", name)
	}
	apply(t, e, line{op: "d", src: "big", dst: "z"})
	_, got := results(t, e, "coem")
	assert.InDelta(t, 0.25, got["x"][0], 1e-12)
}
