package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/replay"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools/mutlog"
)

type replayFlags struct {
	read                  mutlog.Options
	analyses              []string
	batch                 count
	report                string
	fromStart, undirected bool
}

func (a *app) replayCommand() *cobra.Command {
	var f replayFlags
	command := &cobra.Command{
		Use:   "replay LOG...",
		Short: "Apply mutation logs and keep the analyses current",
		Long: `Apply mutation logs, creating an empty store if need be. A log has the lines
  a SRC DST [WEIGHT]   d SRC DST   av ID   dv ID   sv ID NAME [VALUE…]   commit
or their JSON forms, or is a plain edge list. LOG may be - for standard input.

A file's position is committed with each batch, so the same command resumes after
a crash, does nothing once the log is done, and picks up lines appended since.`,
		Example: "  sgpd replay changes.log --analysis pagerank --batch 100 --report batches.jsonl",
		Args:    arguments(1, -1),
	}
	flags := command.Flags()
	command.RunE = a.run(func(ctx context.Context, paths []string) error {
		if flags.Changed("batch") && f.batch == 0 {
			return usageError{errors.New("--batch must be at least 1")}
		}
		if err := f.validate(paths); err != nil {
			return usageError{err}
		}
		return a.replay(ctx, paths, f)
	})
	flags.StringArrayVar(&f.analyses, "analysis", nil, "register the analysis `SPEC` first (repeatable)")
	flags.Var(&f.batch, "batch", "bring results up to date after every N mutations (default only at the end)")
	flags.StringVar(&f.report, "report", "", "write a JSON line for each batch to `FILE`, or - for standard output")
	flags.BoolVar(&f.fromStart, "from-start", false, "apply the logs from their first line, wherever the store had reached")
	flags.BoolVar(&f.undirected, "undirected", false, "make a new store undirected")
	flags.StringVar(&f.read.Format, "format", "", "read the logs as this `FORMAT`: log or edgelist (default detected)")
	flags.StringVar(&f.read.Columns, "columns", "", "the fields of an edge list, as a `LIST` of src, dst, weight, time and _")
	completeWith(command, "format", "log", "edgelist")
	completeWith(command, "analysis", a.algorithmNames()...)
	return command
}

func (f replayFlags) validate(paths []string) error {
	if first := slices.Index(paths, "-"); first >= 0 && slices.Contains(paths[first+1:], "-") {
		return errors.New("standard input can be read only once")
	}
	if slices.ContainsFunc(paths, func(path string) bool { return sameFile(path, f.report) }) {
		return fmt.Errorf("--report would overwrite the log %s", f.report)
	}
	return f.read.Validate()
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && first.Mode().IsRegular() && os.SameFile(first, second)
}

func (a *app) replay(ctx context.Context, paths []string, f replayFlags) error {
	o := a.options()
	o.Create, o.Undirected, o.MaxBatch = true, f.undirected, int(f.batch)
	if _, err := addAnalyses(&o, f.analyses); err != nil {
		return err
	}
	for _, path := range paths {
		if err := checkInput(path); err != nil {
			return err
		}
	}
	// The first log is opened before the store, so that a file of the wrong kind creates none.
	log, err := a.openLog(ctx, paths[0], f)
	if err != nil {
		return err
	}
	defer log.Close()
	return a.withEngine(ctx, o, func(e *engine.Engine) (err error) {
		if f.undirected && !e.Status().Undirected {
			return fmt.Errorf("the store in %s is directed, and --undirected applies only to a new one", a.data)
		}
		feed, summary := &replay.Feed{Engine: e, BatchSize: int(f.batch), Failed: a.complain}, a.stdout
		if f.report == "-" {
			feed.Report, summary = a.stdout, a.stderr
		} else if f.report != "" {
			report, createErr := os.Create(f.report)
			if createErr != nil {
				return createErr
			}
			defer func() { err = errors.Join(err, report.Close()) }()
			feed.Report = report
		}
		began := time.Now()
		err = a.replayLogs(ctx, feed, log, paths, f, summary)
		if err != nil && unlessPipeClosed(err) == nil {
			return errQuiet // nobody reads the report any more, but the log is not done
		}
		if err = errors.Join(err, feed.Finish(ctx)); err == nil || feed.Totals.Batches > 0 {
			summarize(summary, feed.Totals, e.Status().Graph, time.Since(began))
		}
		return errors.Join(err, failures(feed.Totals))
	})
}

func (a *app) openLog(ctx context.Context, path string, f replayFlags) (*mutlog.Reader, error) {
	f.read.Progress = a.progress.Bytes("replaying " + filepath.Base(path))
	return mutlog.Open(ctx, path, f.read)
}

// replayLogs applies the logs at paths, of which the first is already open.
func (a *app) replayLogs(ctx context.Context, feed *replay.Feed, first *mutlog.Reader, paths []string, f replayFlags, summary io.Writer) error {
	if err := replayLog(ctx, feed, first, paths[0], f.fromStart, summary); err != nil {
		return err
	}
	for _, path := range paths[1:] {
		log, err := a.openLog(ctx, path, f)
		if err != nil {
			return err
		}
		if err := errors.Join(replayLog(ctx, feed, log, path, f.fromStart, summary), log.Close()); err != nil {
			return err
		}
	}
	return nil
}

func replayLog(ctx context.Context, feed *replay.Feed, log *mutlog.Reader, path string, fromStart bool, summary io.Writer) error {
	if !fromStart {
		if err := feed.Resume(log); err != nil {
			return err
		}
	}
	verb, before := "Read", feed.Totals.Batches
	if len(log.Position()) > 0 {
		verb = "Resumed"
	}
	if err := feed.Log(ctx, log); err != nil {
		return err
	}
	if feed.Totals.Batches == before {
		fmt.Fprintf(summary, "Nothing new in %s\n", inputName(path))
	} else {
		fmt.Fprintf(summary, "%s %s: %s\n", verb, inputName(path), log.Description())
	}
	return nil
}

func summarize(w io.Writer, t replay.Totals, g engine.Graph, elapsed time.Duration) {
	if t.Batches > 0 {
		fmt.Fprintf(w, "Applied %s in %s in %s: %s added, %s deleted, %s updated, %s ignored\n",
			view.Count(t.Mutations, "mutation", ""), view.Count(t.Batches, "batch", ""), view.Duration(elapsed),
			humanize.Comma(t.Added), humanize.Comma(t.Deleted), humanize.Comma(t.Updated), humanize.Comma(t.Ignored))
	}
	fmt.Fprintf(w, "Version %d has %s\n", g.Version, view.Graph(g))
}

func failures(t replay.Totals) error {
	if len(t.Failures) == 0 {
		return nil
	}
	return fmt.Errorf("the mutations stand, but %s failed", strings.Join(t.Failures, " and "))
}
