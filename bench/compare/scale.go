package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
)

// ClueWeb12, and the budget that it is projected for.
const clueWebVertices, clueWebEdges, clueWebBudget = 978_408_098, 42_574_107_469, 64 << 30

const projectionRow = "plan"

// scaleFlags are the flags of the scale command.
type scaleFlags struct {
	graphs, sizes                     []string
	webBudget, crawlBudget, mutations string
	baseline, peers, cnr              string
	copies, batches                   int
	cached, check                     bool
	replayLimit                       time.Duration
}

// A campaign is one run of the scale command, on one graph.
type campaign struct {
	*session
	*subject
	flags      *scaleFlags
	contenders []contender
	replayed   int // the length of the long replay

	kept    *scaleResults
	started map[string]bool // the parts and systems that this run has measured
	pending []pendingCheck
}

func (s *session) scaleCommand() *cobra.Command {
	f := new(scaleFlags)
	command := &cobra.Command{Use: "scale", Short: "Measure large graphs under a small budget and without the page cache"}
	flags := command.Flags()
	flags.StringSliceVar(&f.graphs, "graphs", subjectKinds, "measure on these graphs")
	flags.IntVar(&f.copies, "copies", 100, "make Crawl of `N` copies of cnr-2000")
	flags.StringVar(&f.cnr, "cnr", cnrPath, "cnr-2000 is the BVGraph `FILE`")
	flags.StringVar(&f.crawlBudget, "crawl-budget", "2GiB", "run Crawl and cnr-2000 under this `SIZE`")
	flags.StringSliceVar(&f.sizes, "sizes", []string{"1.04B"}, "measure Web with each of these numbers of edges")
	flags.StringVar(&f.webBudget, "budget", "1.5GiB", "run Web under this `SIZE`")
	flags.StringVar(&f.mutations, "mutations", "100M", "replay `N` mutations, or as many as the graph's log has")
	flags.IntVar(&f.batches, "batches", 0, "time `N` batches in every row of batches (default a number for each row)")
	flags.StringVar(&f.baseline, "baseline", "", "also measure `FILE`, a binary of the first release, on stores of its own")
	flags.DurationVar(&f.replayLimit, "replay-limit", 90*time.Second, "stop the baseline's replay after this `TIME` and take its rate so far; 0 lets it finish")
	flags.StringVar(&f.peers, "peers", "", "GridGraph's programs are in `DIR`; if they are absent it is left out")
	flags.BoolVar(&f.cached, "cached", false, "leave the stores in the page cache")
	flags.BoolVar(&f.check, "check", true, "check the results that are timed")
	return s.section(command, scaleRowNames(), func(ctx context.Context) error {
		if !command.Flags().Changed("rounds") {
			s.rounds = 1
		}
		for _, name := range slices.Clone(s.rows) {
			s.rows = append(s.rows, rowGroups[name]...)
		}
		if missing(f.cnr) && !flags.Changed("cnr") && !flags.Changed("graphs") {
			fmt.Fprintln(s.log, "Leaving out Crawl and cnr-2000: give the place of cnr-2000 with --cnr")
			f.graphs = []string{webKind}
		}
		return s.scale(ctx, f)
	})
}

func (f *scaleFlags) validate() (err error) {
	switch {
	case f.copies < 1:
		return errors.New("--copies must be at least 1")
	case f.batches < 0:
		return errors.New("--batches must not be negative")
	case !f.cached && !canEvict:
		return errors.New("this system cannot evict files from the page cache: give --cached")
	case f.peers != "" && missing(f.peers):
		return fmt.Errorf("--peers: there is no folder %s", f.peers)
	case f.peers != "":
		f.peers, err = filepath.Abs(f.peers)
	}
	return errors.Join(err, among("--graphs", f.graphs, subjectKinds))
}

func parseCount(text string) (int64, error) {
	n, unit, err := humanize.ParseSI(strings.NewReplacer("B", "G", "K", "k").Replace(text))
	if err != nil || unit != "" || n < 1 {
		return 0, fmt.Errorf("%q is not a count, such as 500k, 10M or 1.04B", text)
	}
	return int64(n + 0.5), nil
}

// scale measures one graph after another. A row that fails does not stop the rest, since a run is long.
func (s *session) scale(ctx context.Context, f *scaleFlags) error {
	replayed, err := parseCount(f.mutations)
	if err := errors.Join(err, f.validate()); err != nil {
		return err
	}
	subjects, err := s.subjects(ctx, f)
	if err != nil {
		return err
	}
	contenders, err := s.contenders(f.baseline)
	if err != nil {
		return err
	}
	failures := s.project(ctx)
	for _, g := range subjects {
		c := &campaign{session: s, subject: g, flags: f, contenders: contenders, replayed: int(replayed), started: map[string]bool{}}
		failures = errors.Join(failures, c.conduct(ctx))
	}
	return failures
}

func (s *session) project(ctx context.Context) error {
	if !s.chosen(projectionRow) {
		return nil
	}
	plan, err := s.planFor(ctx, clueWebVertices, clueWebEdges, clueWebBudget)
	if err != nil {
		return err
	}
	s.results.Projection = &plan
	return s.results.save()
}

// planFor plans PageRank on a graph of a given size.
func (s *session) planFor(ctx context.Context, vertices, edges, budget int64) (status, error) {
	return store{s, s.scratch("none"), budget}.status(ctx,
		"plan", "--vertices", fmt.Sprint(vertices), "--edges", fmt.Sprint(edges), "--analysis", ranks.spec)
}

// conduct measures the chosen rows, saves each as it ends, and then checks them all.
func (c *campaign) conduct(ctx context.Context) (failures error) {
	for _, r := range scaleRows {
		if !c.chosen(r.key) || !slices.Contains(r.kinds, c.kind) || ctx.Err() != nil {
			continue
		}
		c.openResults()
		began := time.Now()
		var err error
		for round := 0; round < c.rounds && err == nil; round++ {
			err = r.measure(c, ctx)
		}
		if err != nil {
			err = fmt.Errorf("%s: %s: %w", c.title, r.key, err)
			fmt.Fprintln(c.log, err)
		}
		fmt.Fprintf(c.log, "%s: %s took %s\n", c.title, r.key, time.Since(began).Round(time.Second))
		failures = errors.Join(failures, err, os.RemoveAll(c.scratch("copy")), c.results.save())
	}
	return errors.Join(failures, c.checkPending(ctx), c.results.save())
}
