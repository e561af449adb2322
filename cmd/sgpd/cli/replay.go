package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/replay"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/interrupt"
	"github.com/sgpd/sgpd/tools/mutlog"
)

type replayFlags struct {
	read                  readFlags
	window                window
	checkpoint            checkpointFlag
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
or their JSON forms, or is a plain edge list. LOG may be a folder of parts, or - for
standard input.

A file's position is committed with each batch, so the same command resumes after
a crash, does nothing once the log is done, and picks up lines appended since.`,
		Example: "  sgpd replay changes.log --analysis pagerank --batch 100 --report batches.jsonl\n  sgpd replay messages.txt.gz --window 7d --analysis wcc",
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
		return a.replay(ctx, paths, &f)
	})
	flags.StringArrayVar(&f.analyses, "analysis", nil, "register the analysis `SPEC` first (repeatable)")
	flags.Var(&f.batch, "batch", "bring results up to date after every N mutations (default only at the end)")
	flags.StringVar(&f.report, "report", "", "write a JSON line for each batch to `FILE`, or - for standard output")
	flags.BoolVar(&f.fromStart, "from-start", false, "apply the logs from their first line, wherever the store had reached")
	flags.BoolVar(&f.undirected, "undirected", false, "make a new store undirected")
	f.read.add(command, "log", "edgelist")
	f.window.addFlag(flags)
	f.checkpoint.addFlag(flags)
	completeWith(command, "analysis", a.algorithmNames()...)
	return command
}

func (f *replayFlags) validate(paths []string) error {
	if first := slices.Index(paths, "-"); first >= 0 && (slices.Contains(paths[first+1:], "-") || f.read.Vertices == "-") {
		return errors.New("standard input can be read only once")
	}
	if sameFile(f.read.Vertices, f.report) || slices.ContainsFunc(paths, func(path string) bool { return sameFile(path, f.report) }) {
		return fmt.Errorf("--report would overwrite the log %s", f.report)
	}
	return f.logOptions().Validate()
}

func (f *replayFlags) logOptions() mutlog.Options {
	r := f.read
	return mutlog.Options{Format: r.Format, Columns: r.Columns, Header: r.Header, NoComments: r.NoComments, BadLine: r.BadLine, Memory: r.Memory}
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && first.Mode().IsRegular() && os.SameFile(first, second)
}

func (a *app) replay(ctx context.Context, paths []string, f *replayFlags) error {
	o := a.options()
	o.Create, o.BatchRoom, o.Checkpoint = true, int(f.batch), f.checkpoint.option()
	if _, err := addAnalyses(&o, f.analyses); err != nil {
		return err
	}
	inputs := paths
	if f.read.Vertices != "" {
		inputs = append(slices.Clip(paths), f.read.Vertices)
	}
	for _, path := range inputs {
		if err := checkInput(path); err != nil {
			return err
		}
	}
	f.read.watch(a.stderr)
	f.read.Memory = f.read.unpackMemory(o.Budget, inputs...)
	o.Reserved += 2 * f.read.Memory // a second reader may look ahead, or read the vertices

	// The first log is opened before the store, so that a file of the wrong kind creates none.
	run := &replayRun{app: a, flags: f, summary: a.stdout}
	log, survey, err := run.open(ctx, paths[0])
	if err != nil {
		return err
	}
	defer log.Close()
	o.Undirected = f.undirected || survey.Undirected
	return a.withStore(ctx, o, func(s store) error { return run.on(ctx, s, log, paths) })
}

// A replayRun is one run of the replay command.
type replayRun struct {
	*app
	flags   *replayFlags
	feed    replay.Feed
	summary io.Writer
	before  engine.Status
	// The bytes of the open log that have been read, and its size.
	done, total atomic.Int64
}

// adjacencyName matches the formats that only their name tells from an edge list.
var adjacencyName = regexp.MustCompile(`(?i)\.(?:metis|chaco|graph-txt|adjlist)(?:\.(?:gz|zst|bz2|xz))?\z`)

func (r *replayRun) open(ctx context.Context, path string) (*mutlog.Reader, mutlog.Survey, error) {
	opts := r.flags.logOptions()
	if opts.Format == "" && opts.Columns == "" && adjacencyName.MatchString(path) {
		return nil, mutlog.Survey{}, fmt.Errorf("%s is named as lists of neighbours, which are for `sgpd import`: if it is an edge list, give --format edgelist", path)
	}
	show := r.progress.Bytes("replaying " + filepath.Base(path))
	r.done.Store(0)
	opts.Progress = func(done, total int64) {
		r.done.Store(done)
		r.total.Store(total)
		show(done, total)
	}
	log, err := mutlog.Open(ctx, path, opts)
	if err != nil {
		return nil, mutlog.Survey{}, err
	}
	survey := log.Survey()
	if survey.Untimed && r.flags.window.span > 0 {
		return nil, survey, errors.Join(fmt.Errorf("--window needs times, and %s has none: name their column with --columns, such as src,dst,time, "+
			`or give JSON Lines a "time" field`, inputName(path)), log.Close())
	}
	return log, survey, nil
}

// on applies the logs at paths, of which the first is already open.
func (r *replayRun) on(ctx context.Context, s store, first *mutlog.Reader, paths []string) (err error) {
	f := r.flags
	if r.before, err = s.Status(ctx); err != nil {
		return err
	}
	if f.undirected && !r.before.Undirected {
		return fmt.Errorf("the store in %s is directed, and --undirected applies only to a new one", r.storeName())
	}
	r.feed = replay.Feed{Engine: s, BatchSize: int(f.batch), Failed: r.complain}
	if f.report == "-" {
		r.feed.Report, r.summary = r.stdout, r.stderr
	} else if f.report != "" {
		report, createErr := interrupt.Open(ctx, f.report, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
		if createErr != nil {
			return createErr
		}
		defer func() { err = errors.Join(err, report.Close()) }()
		r.feed.Report = interrupt.Writer(ctx, report)
	}
	if f.window.given && f.window.span != r.before.Window {
		if err := f.window.apply(ctx, s); err != nil {
			return err
		}
		r.before.Window = f.window.span
	}
	began := time.Now()
	clocked := &clockedStore{store: s, watch: view.NewClockWatch(r.before), out: r.stderr, asked: began}
	if r.before.Window > 0 {
		r.feed.Engine = clocked
	}
	err = r.logs(ctx, first, paths)
	if err != nil && unlessPipeClosed(err) == nil {
		return errQuiet // nobody reads the report any more, but the log is not done
	}
	f.read.summarize(r.summary)
	if err = errors.Join(err, r.feed.Finish(ctx)); err == nil || r.feed.Totals.Batches > 0 {
		after, statusErr := s.Status(context.WithoutCancel(ctx))
		err = errors.Join(err, statusErr)
		if statusErr == nil {
			clocked.warn(after, true)
			summarize(r.summary, r.feed.Totals, after.Graph, time.Since(began))
		}
	}
	return errors.Join(err, failures(r.feed.Totals))
}

func (r *replayRun) logs(ctx context.Context, first *mutlog.Reader, paths []string) error {
	if err := r.log(ctx, first, paths[0], r.flags.read.Vertices); err != nil {
		return err
	}
	for _, path := range paths[1:] {
		log, _, err := r.open(ctx, path)
		if err != nil {
			return err
		}
		if err := errors.Join(r.log(ctx, log, path, ""), log.Close()); err != nil {
			return err
		}
	}
	return nil
}

// log applies one log. Any vertices go before its first line, so a run that
// resumes does not bring back those that the log has deleted.
func (r *replayRun) log(ctx context.Context, log *mutlog.Reader, path, vertices string) error {
	log.Suit(r.before)
	if !r.flags.fromStart {
		if err := r.feed.Resume(log); err != nil {
			return err
		}
	}
	verb := "Read"
	if len(log.Position()) > 0 {
		verb = "Resumed"
	} else if vertices != "" {
		opts := r.flags.read.Options
		opts.Header = false // that is said of the log
		description, err := r.feed.Vertices(ctx, vertices, opts)
		if err != nil {
			return err
		}
		fmt.Fprintf(r.summary, "Read %s: %s\n", inputName(vertices), description)
	}
	before := r.feed.Totals.Batches
	if err := r.feed.Log(ctx, log, r.logFile(path)); err != nil {
		return err
	}
	if r.feed.Totals.Batches == before {
		fmt.Fprintf(r.summary, "Nothing new in %s\n", inputName(path))
	} else {
		fmt.Fprintf(r.summary, "%s %s: %s\n", verb, inputName(path), log.Description())
	}
	return nil
}

// logFile describes the open log, which is at path.
func (r *replayRun) logFile(path string) *replay.LogFile {
	return &replay.LogFile{
		Progress: func() (done, total int64) { return r.done.Load(), r.total.Load() },
		Reopen: func(ctx context.Context) (*mutlog.Reader, error) {
			opts := r.flags.logOptions()
			if opts.BadLine != nil {
				opts.BadLine = func(error) {} // the first reader has reported them
			}
			log, err := mutlog.Open(ctx, path, opts)
			if err == nil {
				log.Suit(r.before)
			}
			return log, err
		},
	}
}

func summarize(w io.Writer, t replay.Totals, g engine.Graph, elapsed time.Duration) {
	var expired string
	if t.Expired > 0 {
		expired = ", " + humanize.Comma(t.Expired) + " expired"
	}
	if t.Batches > 0 {
		fmt.Fprintf(w, "Applied %s in %s in %s: %s added, %s deleted, %s updated, %s ignored%s\n",
			view.Count(t.Mutations, "mutation", ""), view.Count(t.Batches, "batch", ""), view.Duration(elapsed),
			humanize.Comma(t.Added), humanize.Comma(t.Deleted), humanize.Comma(t.Updated), humanize.Comma(t.Ignored), expired)
	}
	fmt.Fprintf(w, "Version %d has %s\n", g.Version, view.Graph(g))
}

func failures(t replay.Totals) error {
	if len(t.Failures) == 0 {
		return nil
	}
	return fmt.Errorf("the mutations stand, but %s failed", strings.Join(t.Failures, " and "))
}
