// Package smalldisk gives a test a real file system that it can fill.
package smalldisk

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/disk"
)

const mountedAt = "SGPD_TEST_SMALL_DISK"

// Run calls test with a folder that is a tmpfs of so many bytes. For that it runs
// t, which must not be a subtest, again in a process that has mounts of its own.
// It skips t where no such process can be had.
func Run(t *testing.T, bytes int64, test func(dir string)) {
	if dir := os.Getenv(mountedAt); dir != "" {
		test(dir)
		return
	}
	dir := t.TempDir()
	mounted := func(command ...string) ([]byte, error) {
		script := `mount -t tmpfs -o size=` + strconv.FormatInt(bytes, 10) + ` tmpfs "$0" && exec "$@"`
		cmd := exec.CommandContext(t.Context(), "unshare", append([]string{"-Urm", "sh", "-c", script, dir}, command...)...)
		cmd.Env = append(os.Environ(), mountedAt+"="+dir)
		return cmd.CombinedOutput()
	}
	if output, err := mounted("true"); err != nil {
		t.Skipf("cannot mount a small file system with unshare: %v %s", err, output)
	}
	self, err := os.Executable()
	require.NoError(t, err)
	output, err := mounted(self, "-test.run=^"+t.Name()+"$", "-test.v", "-test.timeout=2m")
	require.NoError(t, err, "%s", output)
	require.Contains(t, string(output), "--- PASS: "+t.Name())
	t.Logf("%s", output)
}

// Leave fills or frees the disk that Run gave, until so many bytes are free or its filler is empty.
func Leave(t *testing.T, dir string, bytes int64) {
	t.Helper()
	filler, err := os.OpenFile(filepath.Join(dir, "filler"), os.O_RDWR|os.O_CREATE, 0o666)
	require.NoError(t, err)
	defer filler.Close()
	for free := disk.Free(disk.OS, dir); ; free = disk.Free(disk.OS, dir) {
		info, err := filler.Stat()
		require.NoError(t, err)
		size := max(info.Size()+free-bytes, 0)
		if size <= info.Size() {
			err = filler.Truncate(size)
		} else if err = disk.Allocate(filler, info.Size(), size); disk.IsFull(err) {
			continue // somebody else has written meanwhile
		}
		require.NoError(t, errors.Join(err, filler.Sync()))
		return
	}
}
