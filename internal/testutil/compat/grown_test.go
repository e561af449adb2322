package compat

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/storage"
)

// grownStore returns a store that the first release's replay let grow beyond its live graph.
func grownStore(t *testing.T, name string) string {
	missing := func(string) { t.Fatal("only the first release can record these stores") }
	return filepath.Join(Fixture(t, "testdata/format-1-grown.zip", missing), name)
}

func indexesOf(t *testing.T, dir string) int64 {
	s, err := storage.Open(t.Context(), dir, storage.Options{PebbleBytes: 4 << 20})
	require.NoError(t, err)
	defer s.Close()
	return s.Summary().Slots
}

// The log was `a I I-1` and `dv I-501` for I up to 60,000, and then one attribute.
func TestAStoreOfEverNewIntegersShrinks(t *testing.T) {
	dir, want := grownStore(t, "integers"), oracle.New(false)
	for i := 59_501; i <= 60_000; i++ {
		want.AddEdge(fmt.Sprint(i), fmt.Sprint(i-1), 1)
	}
	want.SetAttribute("59900", "colour", "red")
	require.EqualValues(t, 60_001, indexesOf(t, dir))

	planned, err := engine.Plan(dir, options())
	require.NoError(t, err)
	require.EqualValues(t, 60_001, indexesOf(t, dir), "planning changes nothing")
	e := open(t, dir)
	assert.Equal(t, planned.Memory.Vertices, e.Status().Memory.Vertices)
	requireGraph(t, e, want)
	require.NoError(t, e.Close())
	assert.EqualValues(t, 501, indexesOf(t, dir))
}

// The log was 2,000 logins a second apart, each deleted ten seconds later, under a window of a
// minute. One of the idle vertices then got an attribute.
func TestIdleVerticesOfTheFirstReleaseLeaveAfterOneWindow(t *testing.T) {
	const newest = 1_700_001_999
	e := open(t, grownStore(t, "idle"))
	vertices := func(line string) int64 {
		_, err := e.Apply(t.Context(), history{line}.batch(t))
		require.NoError(t, err)
		return e.Status().Vertices
	}
	assert.EqualValues(t, 2005, e.Status().Vertices)
	assert.EqualValues(t, 2005-9-4+2, vertices(fmt.Sprintf("@%d a x y", newest+59)), "only nine logins and four hosts have expired")
	assert.EqualValues(t, 3, vertices(fmt.Sprintf("@%d a x y", newest+60)), "x, y and the one with an attribute")
	checks, err := e.Verify(t.Context())
	require.NoError(t, err)
	require.NoError(t, checks[0].Err)
}
