package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/dustin/go-humanize"
)

// A scaleRow is work that can be chosen by name, on the graphs of some kinds.
type scaleRow struct {
	key     string
	kinds   []string
	measure func(*campaign, context.Context) error
}

var (
	onCrawl = []string{crawlKind}
	onWeb   = []string{webKind}
	onBoth  = []string{crawlKind, webKind}
)

// The numbers of batches let the first release finish each row in about a minute.
var scaleRows = []scaleRow{
	{"import", subjectKinds, (*campaign).measureImport},
	{"vertex", onBoth, (*campaign).measureVertex},
	{"fresh", onBoth, (*campaign).measureFresh},
	{"gridgraph", onCrawl, (*campaign).measureGridGraph},
	{"get", onWeb, (*campaign).measureGet},
	{"top", onWeb, (*campaign).measureTop},
	batchRow("batch1", 1, 101, 101),
	batchRow("batch100", 100, 21, 9),
	batchRow("batch1k", 1000, 9, 3),
	{"crash", onCrawl, (*campaign).measureCrash},
	batchRow("batch10k", 10_000, 2, 2),
	{"batch100k", onBoth, (*campaign).measureLargestBatch},
	{"full", onCrawl, (*campaign).measureFull},
	{"budgets", onCrawl, (*campaign).measureBudgets},
	analysisRow("bfs"),
	analysisRow("sssp"),
	analysisRow("wcc"),
	analysisRow("triangles"),
	{"replay", onWeb, (*campaign).measureReplay},
}

// rowGroups are further names for --rows, each of which stands for other rows.
var rowGroups = map[string][]string{
	"batches": {"fresh", "batch1", "batch100", "batch1k", "batch10k", "batch100k"},
	"cache":   {"budgets"},
}

func scaleRowNames() []string {
	return slices.Concat(each(scaleRows, func(r scaleRow) string { return r.key }), []string{projectionRow}, slices.Sorted(maps.Keys(rowGroups)))
}

const (
	usualBatch   = 1000
	largestBatch = 100_000
	fullBudget   = 12 << 30
)

var (
	batchSizes    = []int{1, 100, usualBatch, 10_000, largestBatch}
	sweptBudgets  = []int64{1536 << 20, 2 << 30, 4 << 30, 12 << 30}
	otherAnalyses = []string{"bfs", "sssp", "wcc", "triangles"}
)

// The titles of the parts that rows measure, which are also their keys in the results.
const (
	importPart = "Import"
	vertexPart = "Least budget for each further vertex"
	freshPart  = "Fresh run"
	getPart    = "Cold `get` of one vertex"
	topPart    = "Cold `top`"
	crashPart  = "First result after SIGKILL"
	replayPart = "Replay"
	rankPrefix = "PageRank"
	fullPrefix = "`model=full` in 12 GiB"
)

func batchPart(size int) string         { return "Batch of " + humanize.Comma(int64(size)) }
func analyzePart(prefix string) string  { return prefix + ", `analyze`" }
func refinePart(prefix string) string   { return prefix + ", batch of " + humanize.Comma(usualBatch) }
func budgetPrefix(budget int64) string  { return "In " + size(budget) }
func analysisPrefix(name string) string { return "`" + name + "`" }

// inTurn does the same work with each binary.
func (c *campaign) inTurn(work func(contender) error) (failures error) {
	for _, who := range c.contenders {
		if err := work(who); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", who.name, err))
		}
	}
	return failures
}

// measureImport always imports with the binary under test. The baseline does not change, so its import is reused.
func (c *campaign) measureImport(ctx context.Context) error {
	return c.inTurn(func(who contender) error {
		earlier, err := c.keptStore(who, importedStore).ledger()
		if err == nil && who.name == ourSystem {
			earlier = nil
			_, err = c.importGraph(ctx, who)
		}
		if err != nil {
			return err
		}
		_, l, err := c.imported(ctx, who)
		if err == nil {
			l.Import.Earlier = earlier != nil
			c.record(importPart, who.name, l.Import)
		}
		return err
	})
}

// measureVertex finds how the least budget grows when the graph is made ten times as large.
// The planner needs no store for that.
func (c *campaign) measureVertex(ctx context.Context) error {
	const growth, ample = 10, 1 << 40
	vertices, edges := int64(c.Vertices), int64(c.tiling.numbered())
	if c.kind == webKind {
		edges = vertices * webEdges / webVertices
	}
	return c.inTurn(func(who contender) error {
		small, errSmall := who.planFor(ctx, vertices, edges, ample)
		large, errLarge := who.planFor(ctx, growth*vertices, growth*edges, ample)
		if err := cmp.Or(errSmall, errLarge); err != nil {
			return err
		}
		c.record(vertexPart, who.name, &trial{Bytes: float64(large.Minimum-small.Minimum) / float64((growth-1)*vertices)})
		return nil
	})
}

// measureFresh times the whole of a command that computes PageRank and keeps no state for later batches.
func (c *campaign) measureFresh(ctx context.Context) error {
	return c.inTurn(func(who contender) error { return c.freshRun(ctx, who) })
}

func (c *campaign) freshRun(ctx context.Context, who contender) error {
	s, t, err := c.analyzed(ctx, who, ranks.in("stateless"), c.budget)
	if err != nil {
		return err
	}
	c.record(freshPart, who.name, t)
	return c.expect(ctx, s, ranks, 0, t)
}

// batchPace applies --batches to a row's pace, and shortens it to the log. It has no batches if the log is too short for one.
func (c *campaign) batchPace(ctx context.Context, size, count int) (pace, error) {
	p, err := c.paced(ctx, pace{size, cmp.Or(c.flags.batches, count)})
	if err == nil && p.count == 0 {
		fmt.Fprintf(c.log, "Leaving out batches of %d: the log has %d mutations\n", size, len(c.Log))
	}
	return p, err
}

// timeBatches times one command that applies batches from a position in the log.
func (c *campaign) timeBatches(ctx context.Context, s store, from int, p pace) (*trial, error) {
	log, err := c.logFile(from, from+p.mutations(), unweighted)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	t, err := c.timed(ctx, s, process{args: s.command("replay", log, "--batch", strconv.Itoa(p.size), "--report", "-"), stdout: &out})
	if err != nil {
		return nil, err
	}
	reports, err := readReports(&out, p.mutations())
	if err == nil && len(reports) != p.count {
		err = fmt.Errorf("replay made %d batches, not %d", len(reports), p.count)
	}
	t.Batches = each(reports, func(r report) float64 { return r.Total })
	return t, err
}

// batchRow continues along the log on the ranked stores.
func batchRow(key string, size, countOnCrawl, countOnWeb int) scaleRow {
	return scaleRow{key, onBoth, func(c *campaign, ctx context.Context) error {
		p, err := c.batchPace(ctx, size, map[string]int{crawlKind: countOnCrawl, webKind: countOnWeb}[c.kind])
		if err != nil || p.count == 0 {
			return err
		}
		from, err := c.alignRanked(ctx, p.mutations())
		if err != nil {
			return err
		}
		to := from + p.mutations()
		return c.inTurn(func(who contender) error {
			return c.change(who, to, func(s store) error {
				t, err := c.timeBatches(ctx, s, from, p)
				if err != nil {
					return err
				}
				c.record(batchPart(size), who.name, t)
				return c.expect(ctx, s, ranks, to, t)
			})
		})
	}}
}

// measureLargestBatch works on a copy. Making room for so large a batch can cost an
// analysis some of its rows, which would slow the later batches on the ranked store.
func (c *campaign) measureLargestBatch(ctx context.Context) error {
	p, err := c.batchPace(ctx, largestBatch, 1)
	if err != nil || p.count == 0 {
		return err
	}
	return c.fromStart(ctx, ranks, c.budget, p, analyzePart(rankPrefix), batchPart(largestBatch))
}

// fromStart times an analysis of the imported graph and then the first batches of the log, and checks what they leave.
// A budget that is too small is a result, not a failure.
func (c *campaign) fromStart(ctx context.Context, a analysis, budget int64, p pace, analyzeTitle, batchTitle string) error {
	return c.inTurn(func(who contender) error {
		s, first, err := c.analyzed(ctx, who, a, budget)
		if first != nil && refused(err) {
			c.record(analyzeTitle, who.name, &trial{Fault: "refused"})
			c.record(batchTitle, who.name, &trial{Fault: "refused"})
			return nil
		} else if err != nil {
			return err
		}
		c.record(analyzeTitle, who.name, first)
		then, err := c.timeBatches(ctx, s, 0, p)
		if err != nil {
			return err
		}
		c.record(batchTitle, who.name, then)
		return c.expect(ctx, s, a, p.mutations(), first, then)
	})
}

func (c *campaign) usualBatches(ctx context.Context, prefix string, a analysis, budget int64, count int) error {
	p, err := c.batchPace(ctx, usualBatch, count)
	if err != nil || p.count == 0 {
		return err
	}
	return c.fromStart(ctx, a, budget, p, analyzePart(prefix), refinePart(prefix))
}

func (c *campaign) measureFull(ctx context.Context) error {
	return c.usualBatches(ctx, fullPrefix, ranks.in("full"), fullBudget, 30)
}

func (c *campaign) measureBudgets(ctx context.Context) (failures error) {
	for _, budget := range sweptBudgets {
		failures = errors.Join(failures, c.usualBatches(ctx, budgetPrefix(budget), ranks, budget, 9))
	}
	return failures
}

// analysisRow measures an algorithm other than PageRank. Paths start at the page of the first copy with the most links.
// Crawl has no weights, so its distances are counts of hops.
func analysisRow(algorithm string) scaleRow {
	return scaleRow{algorithm, onCrawl, func(c *campaign, ctx context.Context) error {
		a := analysis{spec: algorithm, weights: unweighted}
		switch algorithm {
		case "bfs", "sssp":
			source := graphOf(int(c.tiling.pages), c.tiling.tile).busiest()
			a.spec += fmt.Sprint(":source=", source)
			a.formula = formula{"hops", func(_ *workload, g *graph) []float64 { return hops(g, source) }}
		case "wcc":
			a.formula = formula{"component", func(_ *workload, g *graph) []float64 { return components(g) }}
		}
		return c.usualBatches(ctx, analysisPrefix(algorithm), a, c.budget, 5)
	}}
}

func (c *campaign) measureGet(ctx context.Context) error {
	vertex := c.Vertices / 2
	return c.query(ctx, getPart, func(answer) []int { return []int{vertex} }, "get", analysisName, strconv.Itoa(vertex))
}

func (c *campaign) measureTop(ctx context.Context) error {
	const k = 10
	return c.query(ctx, topPart, func(want answer) []int { return want.highest(k) }, "top", analysisName, "-k", strconv.Itoa(k))
}

// query times a command that prints the ranks of some vertices of the ranked store.
func (c *campaign) query(ctx context.Context, part string, wanted func(answer) []int, args ...string) error {
	position, err := c.alignRanked(ctx, 0)
	if err != nil {
		return err
	}
	return c.inTurn(func(who contender) error {
		t, printed, err := c.timeOutput(ctx, c.keptStore(who, rankedStore), args...)
		if err == nil {
			c.record(part, who.name, t)
			c.expectPrinted(t, position, printedRanks(printed, wanted))
		}
		return err
	})
}

func (c *campaign) timeOutput(ctx context.Context, s store, args ...string) (*trial, []byte, error) {
	var out bytes.Buffer
	t, err := c.timed(ctx, s, process{args: s.command(args...), stdout: &out})
	return t, out.Bytes(), err
}
