package cli_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The batch is still in Pebble's write-ahead log when the daemon is killed.
func TestRecoveryHoldsASmallerBudget(t *testing.T) {
	t.Parallel()
	const edges = 150_000
	w := measuredWorkspace(t)
	var log strings.Builder
	for i := range edges {
		fmt.Fprintf(&log, "a account-%040d merchant-%040d\n", i, i)
	}
	w.put("log", log.String())
	unmeasured := w
	unmeasured.program = w.program[2:]
	daemon := unmeasured.startDaemon("--budget 16GiB")
	unmeasured.run("replay log")
	daemon.Kill()

	w.within(56, "status")
	status := w.status("")
	require.Equal(t, [2]int64{2 * edges, edges}, [2]int64{status.Vertices, status.Edges})
	w.within(64, "verify")
}
