package cli

import (
	"context"
	"errors"
	"regexp"
	"strconv"
	"time"

	"github.com/spf13/pflag"
)

// longestWindow is about a hundred years.
const longestWindow = 36500 * 24 * time.Hour

// A window is a flag that holds how long an edge outlives its latest event.
type window struct {
	span  time.Duration // 0 for off
	given bool
}

// spanParts cuts a span into weeks, days and what time.ParseDuration reads.
var spanParts = regexp.MustCompile(`\A(?:(\d+(?:\.\d+)?)w)?(?:(\d+(?:\.\d+)?)d)?(\d.*)?\z`)

func (w *window) Set(text string) error {
	if text == "off" {
		*w = window{given: true}
		return nil
	}
	errSpan := errors.New("want a span from 1ms to 100 years, such as 7d, 36h, 2w or 1d12h, or off")
	parts := spanParts.FindStringSubmatch(text)
	if parts == nil {
		return errSpan
	}
	weeks, _ := strconv.ParseFloat(parts[1], 64) // 0 if absent
	days, _ := strconv.ParseFloat(parts[2], 64)
	rest, err := time.ParseDuration("0s" + parts[3])
	whole := (7*weeks + days) * float64(24*time.Hour)
	if total := whole + float64(rest); err != nil || total < float64(time.Millisecond) || total > float64(longestWindow) {
		return errSpan
	}
	*w = window{span: time.Duration(whole) + rest, given: true}
	return nil
}

func (w *window) String() string {
	if w.span == 0 {
		return ""
	}
	return w.span.String()
}

func (*window) Type() string { return "SPAN" }

func (w *window) addFlag(flags *pflag.FlagSet) {
	flags.Var(w, "window", "expire an edge once its latest event is this old, such as 7d or 36h, or off (default what the store has)")
}

type windowed interface {
	SetWindow(ctx context.Context, span time.Duration) error
}

// apply gives the store the window, if the flag was given.
func (w *window) apply(ctx context.Context, s windowed) error {
	if !w.given {
		return nil
	}
	return s.SetWindow(ctx, w.span)
}
