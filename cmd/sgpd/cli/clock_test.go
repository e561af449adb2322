package cli_test

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestReplayWarnsOfARowFromTheFuture(t *testing.T) {
	t.Parallel()
	for _, remote := range []bool{false, true} {
		w := newWorkspace(t)
		if remote {
			w.startDaemon("")
		}
		w.put("steady.csv", "src,dst,time\na,b,2024-01-01T00:00:00Z\nb,c,2024-01-01T00:50:00Z\nc,d,2024-01-01T01:40:00Z\n")
		w.put("wrong.csv", "src,dst,time\nd,e,2042-01-01T00:00:00Z\ne,f,2024-01-01T01:41:00Z\nf,g,2024-01-01T01:42:00Z\n")
		require.Empty(t, w.try("replay steady.csv --window 1h").Stderr)
		e := w.try("replay wrong.csv")
		e.require(t, 0, "warning: one event moved the newest time from 2024-01-01T01:40:00Z to 2042-01-01T00:00:00Z, more than the window of 1h")
		e.require(t, 0, "warning: 2 late events arrived already outside the window of 1h, which ends at the newest time, 2042-01-01T00:00:00Z")
		require.Contains(t, w.run("status"), "\n2 late events arrived")
		require.EqualValues(t, 2, w.status("").LateEvents)
	}
}
