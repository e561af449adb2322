package compat

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestABaselineOnlyGrows(t *testing.T) {
	path := filepath.Join(t.TempDir(), "baseline.txt")
	require.ErrorIs(t, check(path, []string{"b"}, false), os.ErrNotExist)
	require.NoError(t, check(path, []string{"b"}, true))
	require.NoError(t, check(path, []string{"b", "b"}, false))

	require.ErrorContains(t, check(path, []string{"b", "a"}, false), "+ a\n")
	require.NoError(t, check(path, []string{"b", "a"}, true))

	for _, update := range []bool{false, true} {
		require.ErrorContains(t, check(path, []string{"b", "c"}, update), "- a\n+ c\n")
	}
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "a\nb\n", string(text))
}
