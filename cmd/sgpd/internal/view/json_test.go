package view

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

func throughJSON[T any](t *testing.T, value T) (back T) {
	data, err := json.Marshal(value)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &back))
	return back
}

func TestStatusReadsBack(t *testing.T) {
	for line, newest := range map[string]time.Time{
		"no time has been seen yet":                      {},
		"the newest time is 2024-02-29T01:02:03.000004Z": time.Date(2024, 2, 29, 1, 2, 3, 4000, time.UTC),
		"the newest time is 36000-03-01T00:00:00Z":       time.Date(36000, 3, 1, 0, 0, 0, 0, time.UTC),
		"the newest time is -0044-03-15T00:00:00Z":       time.Date(-44, 3, 15, 0, 0, 0, 0, time.UTC),
	} {
		status := engine.Status{
			Graph: engine.Graph{Version: 1, Vertices: 2, Edges: 3, Undirected: true, Weighted: true}, Window: 36 * time.Hour, Newest: newest,
			Budget: 4, Memory: engine.Memory{Runtime: 5, Cache: 6},
			Analyses: []engine.AnalysisStatus{{
				Name: "a", Spec: "b", Model: "c", Method: "d", Tracked: 7, StateBytes: 8, FileBytes: 9, ErrorBound: new(0.1), Stale: true, Err: errors.New("e"),
			}},
		}
		require.Equal(t, status, throughJSON(t, NewStatus(status)).Engine())
		var text strings.Builder
		WriteWindow(&text, status)
		require.Equal(t, "Edges expire after 36h; "+line+"\n", text.String())
	}
}

func TestActivityReadsBack(t *testing.T) {
	status := engine.Status{
		Window: time.Hour, Late: 1200, Stage: "folding", Stalled: 90 * time.Second, Registering: &engine.Registration{Name: "a", Spec: "wcc", Done: 2, Total: 20},
	}
	require.Equal(t, status, throughJSON(t, NewStatus(status)).Engine())
	var text strings.Builder
	WriteWindow(&text, status)
	WriteActivity(&text, status)
	require.Equal(t, `Edges expire after 1h; no time has been seen yet
1,200 late events arrived already outside the window
Registering a (wcc): 2 of 20 steps done; 'sgpd drop a' cancels it
The writer has made no progress for 1m30s while folding
`, text.String())
}

func TestReportReadsBack(t *testing.T) {
	report := engine.Report{
		Version: 1, Added: 2, Deleted: 3, Updated: 4, Ignored: 5, Expired: 6, Total: 1234567, Sync: 89, Fold: 77,
		Analyses: []engine.AnalysisReport{{Name: "a", Time: 7, EdgeOps: 8, Pushed: 9, Carried: 10, Pulled: 11, Err: errors.New("e")}},
	}
	require.Equal(t, report, throughJSON(t, NewReport(report)).Engine())
}
