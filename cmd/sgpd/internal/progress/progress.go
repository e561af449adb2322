// Package progress draws one line of progress on a terminal.
package progress

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	// A stage is drawn only once it has run this long, so that the brief
	// stages inside a long one do not flicker over it.
	patience = 250 * time.Millisecond
	redraw   = 100 * time.Millisecond
)

// A Line shows the current stage. It is safe for concurrent use.
type Line struct {
	out io.Writer // nil if nothing is to be drawn
	// Watch, if not nil, is told of every update, drawn or not.
	Watch func(stage string)

	mu     sync.Mutex
	stages map[string]*stage
	shown  *stage
	drawn  time.Time
}

type stage struct {
	began       time.Time
	done, total int64
	bar         *progressbar.ProgressBar
}

// New returns a line on out, which draws nothing unless out is a terminal.
func New(out *os.File) *Line {
	if !term.IsTerminal(int(out.Fd())) || os.Getenv("TERM") == "dumb" {
		return &Line{}
	}
	return &Line{out: out, stages: map[string]*stage{}}
}

// Update says how far a stage has come. A total of 0 is unknown.
func (l *Line) Update(name string, done, total int64) { l.update(name, done, total, false) }

// Bytes returns the Update function of a stage that is counted in bytes.
func (l *Line) Bytes(name string) func(done, total int64) {
	return func(done, total int64) { l.update(name, done, total, true) }
}

func (l *Line) update(name string, done, total int64, bytes bool) {
	if l.Watch != nil {
		l.Watch(name)
	}
	if l.out == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now, s := time.Now(), l.stages[name]
	if total > 0 && done >= total {
		delete(l.stages, name)
		if s == l.shown {
			l.erase()
		}
		return
	}
	if s == nil || done < s.done || total != s.total {
		s = &stage{began: now, total: total}
		l.stages[name] = s
	}
	s.done = done
	if now.Sub(s.began) < patience || now.Sub(l.drawn) < redraw {
		return
	}
	if s != l.shown {
		l.erase()
	}
	if s.bar == nil {
		s.bar = l.newBar(name, total, bytes)
	}
	l.shown, l.drawn = s, now
	_ = s.bar.Set64(done) // a bar that cannot be drawn is no reason to stop
}

func (l *Line) newBar(name string, total int64, bytes bool) *progressbar.ProgressBar {
	if total <= 0 {
		total = -1
	}
	return progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(l.out), progressbar.OptionSetDescription(name), progressbar.OptionSetWidth(24),
		progressbar.OptionShowBytes(bytes), progressbar.OptionUseIECUnits(true), progressbar.OptionSetSpinnerChangeInterval(0))
}

// Clear erases the line, so that other text can be written.
func (l *Line) Clear() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.erase()
}

func (l *Line) erase() {
	if l.shown != nil {
		_, _ = io.WriteString(l.out, "\r\x1b[K")
		l.shown = nil
	}
}
