package source

import (
	"log/slog"
	"slices"
	"sync"
	"time"
)

// A State says what a source is doing.
type State string

// The states of a source. It leaves Connecting and Stalled by itself when it can.
const (
	Connecting State = "connecting" // the broker, stream or file cannot be read yet
	Following  State = "following"
	Stalled    State = "stalled" // the store has no room for the next message
	Failed     State = "failed"  // going on would lose or repeat mutations
	Stopped    State = "stopped"
)

// Status describes a source at one moment. It holds no secret.
type Status struct {
	// Name is the one under which the store keeps the position.
	Name  string `json:"name"`
	URL   string `json:"url"`
	State State  `json:"state"`
	// Position is the committed one, for a person to read.
	Position string `json:"position"`
	// Lag is what was left to commit at the last read, in LagUnit, or -1 if unknown.
	Lag     int64  `json:"lag"`
	LagUnit string `json:"lag_unit"`
	// Messages counts those committed over the life of the store, the Bad among them.
	Messages uint64 `json:"messages"`
	Bad      uint64 `json:"bad"`
	// LatestBad ends with the newest.
	LatestBad []BadMessage `json:"latest_bad"`
	// Error says why the source is not following.
	Error string `json:"error,omitempty"`
}

// A BadMessage is one that was set aside.
type BadMessage struct {
	// Number counts the source's bad messages from 1.
	Number uint64    `json:"number"`
	Time   time.Time `json:"time"`
	Place  string    `json:"place"`
	Text   string    `json:"text"`
	Cause  string    `json:"cause"`
}

const (
	latestBad = 10 // in a Status, and in the log of one logPeriod
	logPeriod = 10 * time.Second
)

// A board shows what a source does, in its status and in the log.
type board struct {
	log       *slog.Logger
	periodEnd time.Time
	logged    int // bad messages in this period

	mu     sync.Mutex // guards status
	status Status
}

func (b *board) read() Status {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.status
	s.LatestBad = append([]BadMessage{}, s.LatestBad...)
	return s
}

func (b *board) change(edit func(*Status)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	edit(&b.status)
}

// enter sets the state and its cause, and logs them if they are news.
func (b *board) enter(state State, cause error) {
	var text, position string
	if cause != nil {
		text = cause.Error()
	}
	var news bool
	b.change(func(s *Status) {
		news, position = s.State != state || s.Error != text, s.Position
		if s.State, s.Error = state, text; state != Following && state != Stalled {
			s.Lag = -1
		}
	})
	switch {
	case !news:
	case state == Failed:
		b.log.Error("source failed", "position", position, "error", text)
	case cause != nil:
		b.log.Warn("source "+string(state), "position", position, "error", text)
	default:
		b.log.Info("source "+string(state), "position", position)
	}
}

// following says that the source is in reach, and has lag left to commit.
func (b *board) following(lag int64) {
	b.change(func(s *Status) { s.Lag = lag })
	b.enter(Following, nil)
}

// committed shows a position, and the bad messages that came before it.
func (b *board) committed(p position, description string, bad []BadMessage) {
	b.change(func(s *Status) {
		s.Position, s.Messages, s.Bad = description, p.Messages, p.Bad
		s.LatestBad = append(s.LatestBad, bad[max(len(bad)-latestBad, 0):]...)
		s.LatestBad = slices.Delete(s.LatestBad, 0, max(len(s.LatestBad)-latestBad, 0))
	})
}

// logBad logs bad messages, but no flood of them. Their numbers show what it left out.
func (b *board) logBad(bad []BadMessage) {
	for _, m := range bad {
		if m.Time.After(b.periodEnd) {
			b.periodEnd, b.logged = m.Time.Add(logPeriod), 0
		}
		if b.logged++; b.logged <= latestBad {
			b.log.Warn("bad message set aside", "number", m.Number, "place", m.Place, "text", m.Text, "cause", m.Cause)
		}
	}
}
