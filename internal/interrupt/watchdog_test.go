package interrupt

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestWatchdogTellsStuckFromSlow(t *testing.T) {
	const idle, busy, life = 30 * time.Second, 5 * time.Minute, time.Hour
	for name, c := range map[string]struct {
		step  func(a *activity, reports *int64)
		after time.Duration
		cause string
	}{
		"asleep":       {func(*activity, *int64) {}, idle, "nothing has happened for 30s"},
		"polling":      {func(a *activity, _ *int64) { a.cpu, a.diskBytes = a.cpu+time.Millisecond, a.diskBytes+4096 }, idle, "nothing has happened"},
		"spinning":     {func(a *activity, _ *int64) { a.cpu += time.Second }, busy, "computed for 5m0s"},
		"dead disk":    {func(a *activity, _ *int64) { a.waitsForDisk = true }, busy, "the disk has not answered"},
		"reporting":    {func(_ *activity, reports *int64) { *reports++ }, life, ""},
		"writing":      {func(a *activity, _ *int64) { a.diskBytes += 1 << 20 }, life, ""},
		"a long fsync": {func(a *activity, _ *int64) { a.waitsForDisk, a.unwritten = true, a.unwritten-1<<20 }, life, ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), life)
			defer cancel()
			now, reports, began := activity{unwritten: 1 << 40}, int64(0), time.Now()
			err := Watchdog{Idle: idle, Busy: busy, Reports: func() int64 { return reports }, sample: func() activity {
				c.step(&now, &reports)
				return now
			}}.Wait(ctx)
			require.Equal(t, c.after, time.Since(began), name)
			if c.cause == "" {
				require.NoError(t, err, name)
			} else {
				require.ErrorContains(t, err, c.cause, name)
			}
		})
	}
}
