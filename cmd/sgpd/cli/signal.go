package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

// untilSignal returns a context that the first SIGINT or SIGTERM ends. A second one kills.
func untilSignal() context.Context {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx
}

// excuseDelay speaks if an interrupted command is still there after a moment,
// as when it has a commit to finish or state to flush.
func (a *app) excuseDelay() {
	time.Sleep(time.Second)
	fmt.Fprintln(a.stderr, "sgpd: stopping; a second Ctrl-C kills it, which loses no committed batch")
}

// interruption says what an interrupted command leaves. It drops the place that
// the work had reached, which would read as the fault's, but no other failure.
func (a *app) interruption(command *cobra.Command, err error) error {
	text := "interrupted"
	switch name := command.Name(); {
	case name == "replay", name == "import" && command.Flags().Changed("attribute"):
		text += ": the batches that were committed stand"
	case name == "import":
		text += ": no store was made"
	case name == "backup":
		text += ": no backup was made"
	case name == "analyze" && a.remote:
		text += ": the daemon cancels the analysis that it was computing"
	}
	return errors.Join(errors.New(text), besideInterruption(err))
}

func besideInterruption(err error) (others error) {
	if !errors.Is(err, context.Canceled) {
		return err
	}
	joined, ok := err.(interface{ Unwrap() []error })
	if !ok {
		return besideInterruption(errors.Unwrap(err))
	}
	for _, part := range joined.Unwrap() {
		others = errors.Join(others, besideInterruption(part))
	}
	return others
}
