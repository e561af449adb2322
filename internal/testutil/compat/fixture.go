package compat

import (
	"archive/zip"
	"flag"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

var record = flag.Bool("record-stores", false, "write the fixtures of stores that testdata lacks; none is ever replaced")

// Fixture returns a fresh copy of the folder that the zip file at path holds.
// If there is no such file, -record-stores has write fill a folder to make one.
func Fixture(tb testing.TB, path string, write func(dir string)) (dir string) {
	tb.Helper()
	if _, err := os.Stat(path); err != nil && *record {
		dir := tb.TempDir()
		write(dir)
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		require.NoError(tb, err)
		archive := zip.NewWriter(file)
		require.NoError(tb, archive.AddFS(os.DirFS(dir)))
		require.NoError(tb, archive.Close())
		require.NoError(tb, file.Close())
	}
	archive, err := zip.OpenReader(path)
	require.NoError(tb, err)
	defer archive.Close()
	dir = tb.TempDir()
	require.NoError(tb, os.CopyFS(dir, archive))
	return dir
}
