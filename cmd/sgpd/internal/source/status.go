package source

import (
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

const (
	latestBad = 10 // in an api.Source, and in the log of one logPeriod
	logPeriod = 10 * time.Second
	// reminderPeriod is the time after which a trouble that lasts is logged again.
	reminderPeriod = time.Minute
)

// A board shows what a source does, in its status and in the log.
type board struct {
	log       *slog.Logger
	periodEnd time.Time
	logged    int       // bad messages in this period
	announced time.Time // when the state was last logged

	mu     sync.Mutex // guards status
	status api.Source
}

func (b *board) read() api.Source {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.status
	s.LatestBad = append([]api.BadMessage{}, s.LatestBad...)
	return s
}

func (b *board) change(edit func(*api.Source)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	edit(&b.status)
}

// enter sets the state and its cause, and logs them if they are news or a trouble that lasts.
func (b *board) enter(state api.SourceState, cause error) {
	var text, position string
	if cause != nil {
		text = cause.Error()
	}
	var news bool
	b.change(func(s *api.Source) {
		news, position = s.State != state || s.Error != text, s.Position
		s.State, s.Error = state, text
		if state != api.Following && state != api.Stalled {
			s.Lag = -1
		}
	})
	if !news && (cause == nil || time.Since(b.announced) < reminderPeriod) {
		return
	}
	b.announced = time.Now()
	switch {
	case state == api.Failed:
		b.log.Error("source failed", "position", position, "error", text)
	case cause != nil:
		b.log.Warn("source "+string(state), "position", position, "error", text)
	default:
		b.log.Info("source "+string(state), "position", position)
	}
}

// following says that the source is in reach, and has lag left to commit.
func (b *board) following(lag int64) {
	b.change(func(s *api.Source) { s.Lag = lag })
	b.enter(api.Following, nil)
}

// committed shows a position, and the bad messages that came before it.
func (b *board) committed(p position, description string, bad []api.BadMessage) {
	b.change(func(s *api.Source) {
		s.Position, s.Messages, s.Bad = description, p.Messages, p.Bad
		s.LatestBad = append(s.LatestBad, bad[max(len(bad)-latestBad, 0):]...)
		s.LatestBad = slices.Delete(s.LatestBad, 0, max(len(s.LatestBad)-latestBad, 0))
	})
}

// logBad logs bad messages, but no flood of them. Their numbers show what it left out.
func (b *board) logBad(bad []api.BadMessage) {
	for _, m := range bad {
		if m.Time.After(b.periodEnd) {
			b.periodEnd, b.logged = m.Time.Add(logPeriod), 0
		}
		b.logged++
		if b.logged <= latestBad {
			b.log.Warn("bad message set aside", "number", m.Number, "place", m.Place, "text", m.Text, "cause", m.Cause)
		}
	}
}
