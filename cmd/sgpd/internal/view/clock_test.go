package view

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

func TestClockWarningsAreRareAndLoseNothing(t *testing.T) {
	start := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
	status := engine.Status{Window: time.Hour, Late: 5}
	w, now := NewClockWatch(status), time.Now()
	commit := func(hours ...time.Duration) {
		var b engine.Batch
		for _, h := range hours {
			b.SetTime(start.Add(h * time.Hour))
			b.AddVertex(engine.IntID(1))
		}
		w.Committed(&b)
	}
	commit(0, 1, 2, 1, 3)
	require.Empty(t, w.Warnings(status, now, false), "a batch may span many windows")

	commit(5)
	status.Late, status.Newest = 6, start.Add(5*time.Hour)
	require.Equal(t, []string{
		"one event moved the newest time from 2024-01-01T03:00:00Z to 2024-01-01T05:00:00Z, more than the window of 1h, so everything before it has expired",
		"1 late event arrived already outside the window of 1h, which ends at the newest time, 2024-01-01T05:00:00Z",
	}, w.Warnings(status, now, false))

	commit(7, 20, 22)
	status.Late = 9
	require.Empty(t, w.Warnings(status, now.Add(time.Second), false))
	warnings := w.Warnings(status, now.Add(warningInterval), false)
	require.Len(t, warnings, 2)
	require.Regexp(t, "T07:00:00Z to 2024-01-01T20:.*longest of 3 such jumps", warnings[0])
	require.Contains(t, warnings[1], "3 late events")

	status.Late++
	require.Len(t, w.Warnings(status, now.Add(warningInterval), true), 1)
	require.Empty(t, w.Warnings(status, now.Add(warningInterval), true))
}
