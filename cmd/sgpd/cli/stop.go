package cli

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/interrupt"
)

// After a signal, a command may make no progress for stopIdle while it does
// nothing, and for ten times as long while it computes or waits for the disk.
var stopIdle = 30 * time.Second

// A stopWatch ends a process that has been told to stop and is stuck.
type stopWatch struct {
	mu      sync.Mutex
	reports int64
	doing   func() string // nil until there is something to say
	// active, if not nil, reports whether an engine is making progress that it does not report.
	active func() bool
	log    *slog.Logger // the daemon's, which takes the place of standard error
}

// progressed counts a report of progress.
func (s *stopWatch) progressed() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reports++
}

func (s *stopWatch) reported() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.active != nil && s.active() {
		s.reports++
	}
	return s.reports
}

// describe sets what says, in words such as "closing the store", what the command is
// doing, and what says whether that is making progress. The latter may be nil.
func (s *stopWatch) describe(doing func() string, active func() bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.doing, s.active = doing, active
}

// enter is describe for a stage that has fixed words.
func (s *stopWatch) enter(stage string) { s.describe(func() string { return stage }, nil) }

// follow is describe for an open engine, with words for when its writer is idle.
func (s *stopWatch) follow(e *engine.Engine, idle string) {
	s.describe(func() string { return cmp.Or(e.Status().Stage, idle) }, func() bool {
		status := e.Status()
		return status.Stage != "" && status.Stalled < time.Second
	})
}

func (s *stopWatch) logTo(log *slog.Logger) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.log = log
}

// watch runs from the signal until the process ends.
func (s *stopWatch) watch() {
	cause := interrupt.Watchdog{Idle: stopIdle, Busy: 10 * stopIdle, Reports: s.reported}.Wait(context.Background())
	// Standard error may be the very thing that is stuck.
	time.AfterFunc(time.Second, func() { os.Exit(exitFailed) })
	s.mu.Lock()
	doing, log := s.doing, s.log
	s.mu.Unlock()
	stage := "working"
	if doing != nil {
		stage = doing()
	}
	const outcome = "no committed batch is lost, but analyses may be computed again"
	if log != nil {
		log.Error("cannot stop cleanly; "+outcome, "stage", stage, "error", cause)
	} else {
		fmt.Fprintf(os.Stderr, "sgpd: cannot stop cleanly while %s: %v; %s\n", stage, cause, outcome)
	}
	os.Exit(exitFailed)
}

// reportProgress is what engines report their progress to.
func (a *app) reportProgress(stage string, done, total int64) {
	a.stop.progressed()
	a.progress.Update(stage, done, total)
}
