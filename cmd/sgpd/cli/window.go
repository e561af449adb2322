package cli

import (
	"context"
	"time"

	"github.com/spf13/pflag"
)

// A window is a flag that holds how long an edge outlives its latest event.
type window struct{ spanFlag }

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
