package view

import (
	"fmt"
	"sync"
	"time"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
)

// warningInterval is the least time between two warnings of one kind.
const warningInterval = time.Minute

// A ClockWatch words the warnings about a window's clock: that events are late, and that
// one event moved the newest time by more than the window, which expires the whole
// graph. It is safe for concurrent use.
type ClockWatch struct {
	mu     sync.Mutex
	window time.Duration
	newest time.Time
	late   int64 // the store's count at the last warning
	// The jumps since the last warning, and the ends of the longest.
	jumps    int64
	from, to time.Time

	warnedOfLate, warnedOfJump time.Time
}

// NewClockWatch starts from a store's status.
func NewClockWatch(s engine.Status) *ClockWatch {
	return &ClockWatch{window: s.Window, newest: s.Newest, late: s.Late}
}

// Reset says where the clock stands before the next batch, if others may have moved it.
func (w *ClockWatch) Reset(s engine.Status) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.window, w.newest = s.Window, s.Newest
}

// Committed looks for jumps in a batch that the store has taken. It goes event by
// event, since a large batch of an ordinary log spans many windows.
func (w *ClockWatch) Committed(b *engine.Batch) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.window == 0 {
		return
	}
	for t := range mutation.BatchTimes(b) {
		if !w.newest.IsZero() && t.Sub(w.newest) > w.window {
			if w.jumps == 0 || t.Sub(w.newest) > w.to.Sub(w.from) {
				w.from, w.to = w.newest, t
			}
			w.jumps++
		}
		if w.newest.IsZero() || t.After(w.newest) {
			w.newest = t
		}
	}
}

// Warnings returns those that are due. What comes too soon after a warning of its
// kind is kept for a later call, unless this one is final.
func (w *ClockWatch) Warnings(s engine.Status, now time.Time, final bool) (warnings []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.jumps > 0 && (final || now.Sub(w.warnedOfJump) >= warningInterval) {
		text := fmt.Sprintf("one event moved the newest time from %v to %v, more than the window of %s, so everything before it has expired",
			moment{w.from}, moment{w.to}, span(w.window))
		if w.jumps > 1 {
			text += fmt.Sprintf(" (the longest of %s)", Count(w.jumps, "such jump", ""))
		}
		warnings, w.jumps, w.warnedOfJump = append(warnings, text), 0, now
	}
	if s.Late > w.late && s.Window > 0 && (final || now.Sub(w.warnedOfLate) >= warningInterval) {
		text := fmt.Sprintf("%s arrived already outside the window of %s, which ends at the newest time, %v",
			Count(s.Late-w.late, "late event", ""), span(s.Window), moment{s.Newest})
		warnings, w.late, w.warnedOfLate = append(warnings, text), s.Late, now
	}
	return warnings
}
