package server

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/internal/interrupt"
)

const (
	// defaultStallLimit is how long the writer may make no progress before the daemon says so.
	defaultStallLimit = time.Minute
	// checksPerStall is how often in that time the daemon looks.
	checksPerStall = 60

	openingStage = "opening the store"
)

// An openingWatch stands in for the engine's status while there is no engine yet.
type openingWatch struct {
	reports atomic.Int64
	// stalledSince is nil unless opening has stalled.
	stalledSince atomic.Pointer[time.Time]
}

// progressed takes a report of progress.
func (w *openingWatch) progressed() {
	w.reports.Add(1)
	w.stalledSince.Store(nil)
}

// watch notes each stall until ctx is done. It judges by the whole process, which does nothing else yet.
func (w *openingWatch) watch(ctx context.Context, limit time.Duration) {
	for (interrupt.Watchdog{Idle: limit, Busy: 10 * limit, Reports: w.reports.Load}).Wait(ctx) != nil {
		w.stalledSince.CompareAndSwap(nil, new(time.Now().Add(-limit)))
	}
}

// writerActivity returns what the writer is doing, and how long it has made no progress.
func (s *Server) writerActivity() (stage string, stalled time.Duration) {
	if closed(s.opened) {
		status := s.engine.Status()
		return status.Stage, status.Stalled
	}
	if since := s.opening.stalledSince.Load(); since != nil {
		stalled = time.Since(*since)
	}
	return openingStage, stalled
}

// stall describes the writer if it has made no progress for the limit, and is otherwise empty.
func (s *Server) stall() string {
	stage, stalled := s.writerActivity()
	if stalled < s.config.stallLimit {
		return ""
	}
	return fmt.Sprintf("no progress for %s while %s", view.Duration(stalled), stage)
}

// monitor logs when the writer stalls and recovers, and warns about the window's clock, until ctx is done.
func (s *Server) monitor(ctx context.Context) {
	ticker := time.NewTicker(s.config.stallLimit / checksPerStall)
	defer ticker.Stop()
	var longest time.Duration // of the stall that has been logged
	for {
		select {
		case <-ctx.Done():
			s.warnOfClock(true)
			return
		case <-ticker.C:
		}
		switch stage, stalled := s.writerActivity(); {
		case stalled >= s.config.stallLimit:
			if longest == 0 {
				s.log.Error("the writer has stalled", "stage", stage, "stalled", stalled)
			}
			longest = stalled
		case longest > 0:
			s.log.Warn("the writer has recovered", "stalled", longest)
			longest = 0
		}
		s.warnOfClock(false)
	}
}

func (s *Server) warnOfClock(final bool) {
	if !closed(s.opened) {
		return
	}
	for _, warning := range s.queue.clock.Warnings(s.engine.Status(), time.Now(), final) {
		s.log.Warn(warning)
	}
}

// Progressing reports whether the engine's writer is at work, and has made progress in the last second.
func (s *Server) Progressing() bool {
	stage, stalled := s.writerActivity()
	return closed(s.opened) && stage != "" && stalled < time.Second
}
