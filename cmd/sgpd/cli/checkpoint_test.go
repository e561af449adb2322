package cli_test

import (
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestReplayWritesACheckpointWhileItWaits(t *testing.T) {
	t.Parallel()
	w := ownWorkspace(t)
	cmd := w.command("replay - --batch 1 --checkpoint 1s --analysis pagerank --data timed")
	lines, err := cmd.StdinPipe()
	require.NoError(t, errors.Join(err, cmd.Start()))
	_, err = io.WriteString(lines, strings.Repeat("a 1 2\n", 100))
	require.NoError(t, err)
	require.Eventually(t, func() bool {
		manifests, _ := filepath.Glob(filepath.Join(w.dir, "timed", "state", "*", "manifest"))
		return len(manifests) == 1
	}, time.Minute, 10*time.Millisecond)
	require.NoError(t, cmd.Process.Kill())
	require.Error(t, cmd.Wait())
	w.run("verify --data timed")
}
