package engine_test

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

// filesOf returns all that a folder holds, by path.
func filesOf(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	require.NoError(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		content, _ := os.ReadFile(path) // a folder has none
		files[path] = string(content)
		return err
	}))
	return files
}

func TestASecondProcessIsRefused(t *testing.T) {
	const held = "SGPD_TEST_HELD_STORE"
	if dir := os.Getenv(held); dir != "" {
		_, err := engine.Open(t.Context(), dir, options())
		require.ErrorIs(t, err, engine.ErrLocked)
		require.ErrorContains(t, err, dir)
		return
	}
	t.Parallel()
	dir := t.TempDir()
	e := open(t, dir, options("wcc"))
	apply(t, e, add("a", "b"))
	// A refusal in this process must not drop its lock, as it would one of fcntl.
	_, err := engine.Open(t.Context(), dir, options())
	require.ErrorIs(t, err, engine.ErrLocked)
	second := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	second.Env = append(os.Environ(), held+"="+dir)
	output, err := second.CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.Contains(t, string(output), "--- PASS")
	apply(t, e, add("b", "c"))
	verify(t, e)
}

func TestARefusedFolderIsLeftAsItWas(t *testing.T) {
	t.Parallel()
	file := func(path ...string) func(string) {
		return func(dir string) {
			path := filepath.Join(dir, filepath.Join(path...))
			require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o777))
			require.NoError(t, os.WriteFile(path, []byte("mine"), 0o666))
		}
	}
	record := func(dir, key, value string) {
		db, err := pebble.Open(filepath.Join(dir, "graph"), &pebble.Options{})
		require.NoError(t, err)
		require.NoError(t, db.Set([]byte(key), []byte(value), pebble.Sync))
		require.NoError(t, db.Close())
	}
	store := func(dir string) { require.NoError(t, open(t, dir, options("wcc")).Close()) }
	for name, c := range map[string]struct {
		fill func(dir string)
		want string
	}{
		"a user's files":       {file("notes.txt"), `is not a store and is not empty (it holds "notes.txt")`},
		"a user's scratch":     {file("scratch", "notes.txt"), "is not a store and is not empty"},
		"a user's graph":       {file("graph", "edges.txt"), "is not a store and is not empty"},
		"another's database":   {func(dir string) { record(dir, "key", "value") }, "is not a store"},
		"a newer format":       {func(dir string) { store(dir); record(dir, "f", "sgpd\x00\x00\x00\x03") }, "newer sgpd"},
		"a newer header word":  {func(dir string) { store(dir); record(dir, "h", "\x40"+strings.Repeat("\x00", 63*8+7)+"\x01") }, "newer sgpd"},
		"a newer Pebble's too": {func(dir string) { store(dir); file("graph", "marker.format-version.000099.099")(dir) }, "newer sgpd"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			c.fill(dir)
			before := filesOf(t, dir)
			_, err := engine.Open(t.Context(), dir, options())
			require.ErrorContains(t, err, c.want)
			_, err = engine.Import(t.Context(), dir, options(), func(*engine.Importer) error { return nil })
			require.Error(t, err)
			require.Equal(t, before, filesOf(t, dir))
		})
	}
}
