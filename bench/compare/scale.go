package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/tools/generate"
)

// ClueWeb12, and the vertices that a web graph has for its edges, which are in the same ratio.
const (
	clueWebVertices, clueWebEdges, clueWebBudget = 978_408_098, 42_574_107_469, 64 << 30
	webVertices, webEdges                        = 24, 1040
)

const (
	scaleRuns   = 3
	evictedSize = 1000
)

var scalePaces = []pace{{1, 101}, {100, 21}, {evictedSize, 11}, {10_000, 5}, {100_000, 3}, {1_000_000, 2}}

// scaleResults are those of one web graph. What has not been measured is nil.
type scaleResults struct {
	Vertices, Edges, Budget int64
	Threads                 int

	Import     *usage
	StoreBytes int64
	Fresh      series
	Cache      *cacheResults
	Batches    *batchResults
	Replay     *replayResults
}

type cacheResults struct {
	Share                    float64 // of the graph, that the small cache holds
	SmallBudget, WholeBudget int64
	Small, Whole             series
}

type batchResults struct {
	Analyze, Verify usage
	Status          status
	BySize          map[int]sample
	Evicted         *sample
	Error           deviation
}

type replayResults struct {
	Mutations int
	Usage     usage
	Reports   []report
	AtMS      []float64 // when each report came
}

// A crawl is a web graph under the budget.
type crawl struct {
	store // as imported
	*workload
	kept *scaleResults
}

func (s *session) scaleCommand() *cobra.Command {
	var sizes []string
	var budgetText, mutationsText string
	command := &cobra.Command{Use: "scale", Short: "Measure web graphs of growing size under one budget"}
	flags := command.Flags()
	flags.StringSliceVar(&sizes, "sizes", []string{"10M", "100M", "1.04B"}, "measure graphs with these numbers of edges")
	flags.StringVar(&budgetText, "budget", "1.5GiB", "run under this `SIZE`")
	flags.StringVar(&mutationsText, "mutations", "100M", "replay `N` mutations, or as many as the graph's log has")
	return s.section(command, []string{"import", "fresh", "cache", "batches", "replay", "plan"}, func(ctx context.Context) error {
		budget, err := humanize.ParseBytes(budgetText)
		if err != nil {
			return fmt.Errorf("--budget: %w", err)
		}
		var counts []int64
		for _, text := range append([]string{mutationsText}, sizes...) {
			n, unit, err := humanize.ParseSI(strings.NewReplacer("B", "G", "K", "k").Replace(text))
			if err != nil || unit != "" || n < 1 {
				return fmt.Errorf("%q is not a count, such as 500k, 10M or 1.04B", text)
			}
			counts = append(counts, int64(n+0.5))
		}
		if err := s.project(ctx); err != nil || slices.Equal(s.rows, []string{"plan"}) {
			return err
		}
		for i, edges := range counts[1:] {
			if err := s.measureCrawl(ctx, edges, int64(budget), counts[0]); err != nil {
				return fmt.Errorf("%s edges: %w", sizes[i], err)
			}
		}
		return nil
	})
}

func (s *session) project(ctx context.Context) error {
	if !s.chosen("plan") {
		return nil
	}
	plan, err := store{s, s.scratch("none"), clueWebBudget}.status(ctx,
		"plan", "--vertices", fmt.Sprint(clueWebVertices), "--edges", fmt.Sprint(int64(clueWebEdges)), "--analysis", "pagerank")
	if err != nil {
		return err
	}
	s.results.Projection = &plan
	return s.results.save()
}

func (s *session) measureCrawl(ctx context.Context, edges, budget, mutations int64) error {
	web := generate.Web{Vertices: edges * webVertices / webEdges, Edges: edges, Seed: 1, Threads: s.threads, Memory: 256 << 20}
	if err := web.Validate(); err != nil {
		return err
	}
	kept := s.results.Scale[edges]
	if kept == nil || kept.Budget != budget || kept.Threads != s.threads {
		kept = &scaleResults{Vertices: web.Vertices, Edges: edges, Budget: budget, Threads: s.threads}
		s.results.Scale[edges] = kept
	}
	dir := filepath.Join(s.work, fmt.Sprint("web", edges))
	c := crawl{store{s, filepath.Join(dir, "store"), budget}, &workload{history: history{Vertices: int(web.Vertices)}, dir: dir}, kept}
	for _, step := range []struct {
		row string
		run func(context.Context) error
	}{
		{"import", c.importGraph},
		{"fresh", c.freshRun},
		{"cache", c.outOfCore},
		{"batches", c.batchSizes},
		{"replay", func(ctx context.Context) error { return c.longReplay(ctx, web, mutations) }},
	} {
		importing := step.row == "import"
		if needed := importing && (kept.Import == nil || missing(c.store.dir)); !needed && !s.chosen(step.row) {
			continue
		}
		began := time.Now()
		if !importing && c.graph == nil {
			if err := c.load(ctx, web); err != nil {
				return err
			}
		}
		if err := step.run(ctx); err != nil {
			return fmt.Errorf("%s: %w", step.row, err)
		}
		fmt.Fprintf(s.log, "%s edges: %s done in %s\n", humanize.Comma(edges), step.row, time.Since(began).Round(time.Second))
		if err := s.results.save(); err != nil {
			return err
		}
	}
	return nil
}

// load takes the reference graph from the generator, so that it owes nothing to the BVGraph or the import.
func (c crawl) load(ctx context.Context, web generate.Web) error {
	c.graph = newGraph(c.Vertices, web.Edges)
	if err := web.Graph(ctx, &edgeSink{visit: c.graph.add}); err != nil {
		return err
	}
	c.graph.exists = slices.Repeat([]bool{true}, c.Vertices)
	length := evictedSize
	for _, p := range scalePaces {
		length += p.mutations()
	}
	return c.loadLog(ctx, web, int64(length))
}

func (c crawl) loadLog(ctx context.Context, web generate.Web, length int64) (err error) {
	c.Log, err = remembered(c.workload, fmt.Sprintf("log-%d.gob", length), func() ([]edge, error) { return collect(web.Log(ctx, length)) })
	return err
}

func (c crawl) importGraph(ctx context.Context) error {
	path := filepath.Join(c.workload.dir, "web.graph")
	c.kept.Import = nil
	if err := errors.Join(os.RemoveAll(c.store.dir), os.MkdirAll(c.workload.dir, 0o755), c.results.save()); err != nil {
		return err
	}
	if missing(path) {
		if _, err := c.do(ctx, "generate", "web", "--vertices", fmt.Sprint(c.kept.Vertices), "--edges", fmt.Sprint(c.kept.Edges), "--out", path); err != nil {
			return err
		}
	}
	u, err := c.run(ctx, process{args: c.command("import", path), watch: c.store.dir})
	if err != nil {
		return err
	}
	c.kept.StoreBytes = folderBytes(c.store.dir)
	now, err := c.status(ctx, "status")
	if err != nil {
		return err
	}
	if now.Vertices != c.kept.Vertices || now.Edges != c.kept.Edges {
		return fmt.Errorf("%w: the store has %d vertices and %d edges", errWrong, now.Vertices, now.Edges)
	}
	c.kept.Import = &u
	return nil
}

func (c crawl) freshRun(ctx context.Context) error {
	result, err := c.fresh(ctx, c.workload, ranks, scaleRuns)
	c.kept.Fresh = series{result}
	return err
}

// budgetFor finds the least budget whose plan gives the cache a share of the graph, and returns the share that it gives.
func (c crawl) budgetFor(ctx context.Context, share float64) (s store, given float64, err error) {
	s = c.store
	plan := func(budget int64) (status, error) {
		s.budget = budget
		return s.status(ctx, "plan", "--analysis", ranks.in("stateless").named(), "--batch", "1")
	}
	best, err := plan(1 << 40)
	for low, high := best.Minimum, 2*(best.Minimum+best.WholeCache); err == nil && high-low > 1<<16; {
		var middle status
		middle, err = plan((low + high) / 2)
		if float64(middle.Memory["cache"]) >= share*float64(middle.WholeCache) {
			best, high = middle, s.budget
		} else {
			low = s.budget
		}
	}
	s.budget = best.Budget
	return s, float64(best.Memory["cache"]) / float64(best.WholeCache), err
}

func (c crawl) outOfCore(ctx context.Context) error {
	small, share, errSmall := c.budgetFor(ctx, 0.1)
	whole, _, errWhole := c.budgetFor(ctx, 1.1) // with a margin for the plan's estimate to be short
	if err := errors.Join(errSmall, errWhole); err != nil {
		return err
	}
	result := &cacheResults{Share: share, SmallBudget: small.budget, WholeBudget: whole.budget}
	for range c.rounds {
		streamed, errSmall := small.fresh(ctx, c.workload, ranks, scaleRuns)
		cached, errWhole := whole.fresh(ctx, c.workload, ranks, scaleRuns)
		if err := errors.Join(errSmall, errWhole); err != nil {
			return err
		}
		result.Small, result.Whole = append(result.Small, streamed), append(result.Whole, cached)
	}
	c.kept.Cache = result
	return nil
}

// ranked returns a copy of the store with PageRank computed.
func (c crawl) ranked(ctx context.Context) (store, usage, error) {
	s, err := c.copy()
	if err != nil {
		return s, usage{}, err
	}
	u, err := s.do(ctx, "analyze", ranks.named())
	return s, u, err
}

func (c crawl) batchSizes(ctx context.Context) error {
	s, u, err := c.ranked(ctx)
	if err != nil {
		return err
	}
	result, done := &batchResults{Analyze: u, BySize: map[int]sample{}}, 0
	if result.Status, err = s.status(ctx, "status"); err != nil {
		return err
	}
	next := func(p pace) (sample, error) {
		done += p.mutations()
		return s.batches(ctx, c.workload, ranks, done-p.mutations(), p)
	}
	for _, p := range scalePaces {
		if done+p.mutations() > len(c.Log) || p.size == evictedSize && done+p.mutations()+evictedSize > len(c.Log) {
			break
		}
		if result.BySize[p.size], err = next(p); err != nil {
			return err
		}
		fmt.Fprintf(c.log, "  batch of %s: %s ms\n", humanize.Comma(int64(p.size)), figure(result.BySize[p.size].Value))
		if p.size == evictedSize && canEvict {
			if err := evict(s.dir); err != nil {
				return err
			}
			cold, err := next(pace{evictedSize, 1})
			if err != nil {
				return err
			}
			result.Evicted = &cold
		}
	}
	if result.Error, result.Verify, err = s.check(ctx, c.workload, ranks, done); err == nil {
		c.kept.Batches = result
	}
	return err
}

// A stopwatch keeps what is written to it, and when each line ended.
type stopwatch struct {
	text  []byte
	began time.Time
	atMS  []float64
}

func (w *stopwatch) Write(p []byte) (int, error) {
	w.text = append(w.text, p...)
	for range bytes.Count(p, []byte("\n")) {
		w.atMS = append(w.atMS, milliseconds(time.Since(w.began)))
	}
	return len(p), nil
}

func (c crawl) longReplay(ctx context.Context, web generate.Web, mutations int64) (err error) {
	if err := c.loadLog(ctx, web, mutations); err != nil {
		return err
	}
	log, errLog := c.logFile(0, len(c.Log), unweighted)
	s, _, errStore := c.ranked(ctx)
	if err := errors.Join(errLog, errStore); err != nil {
		return err
	}
	result, watch := &replayResults{Mutations: len(c.Log)}, &stopwatch{began: time.Now()}
	if result.Usage, err = s.run(ctx, process{args: s.command("replay", log, "--report", "-"), stdout: watch}); err != nil {
		return err
	}
	if result.Reports, err = readReports(bytes.NewReader(watch.text), len(c.Log)); err != nil {
		return err
	}
	result.AtMS = watch.atMS
	if _, _, err = s.check(ctx, c.workload, ranks, len(c.Log)); err == nil {
		c.kept.Replay = result
	}
	return err
}

// rates returns the mutations a second in each of so many equal parts of the log.
// Within a batch, they are taken to come evenly.
func (r *replayResults) rates(parts int) (rates []float64) {
	size := float64(r.Mutations) / float64(parts)
	var done, reported, partBegan float64
	for i, line := range r.Reports {
		n := float64(line.Added + line.Deleted)
		for len(rates) < parts && size*float64(len(rates)+1) <= done+n+0.5 {
			at := reported + (r.AtMS[i]-reported)*(size*float64(len(rates)+1)-done)/n
			rates, partBegan = append(rates, 1000*size/(at-partBegan)), at
		}
		done, reported = done+n, r.AtMS[i]
	}
	return rates
}

func edgesTitle(edges int64) string {
	n, prefix := humanize.ComputeSI(float64(edges))
	return strconv.FormatFloat(n, 'g', 4, 64) + strings.Replace(prefix, "G", "B", 1) + " edges"
}
