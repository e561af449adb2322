package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
)

const (
	roomyBudget = 4 << 30
	// tightBudget is for the peak memory on R-MAT, which has a target, and snugBudget for that on the other graphs.
	tightBudget = 128 << 20
	snugBudget  = 200 << 20
	freshRuns   = 5
)

// A measure runs one system once, and checks its result.
type measure func(*contest, context.Context) (sample, error)

// A row is one piece of work that several systems do in turn.
type row struct {
	key, title, unit string
	needs            int     // mutations in the log, without which the row is left out
	ours, fresh      measure // fresh, if not nil, is what sgpd would do without refinement
	rivals           []rival
}

// A rival is a peer in a row. The target is for its figure over ours.
type rival struct {
	name, program string
	targets       targets
	run           measure
}

// targets has a ratio for each of targetGraphs, or 0 where there is no target.
type targets [len(targetGraphs)]float64

var targetGraphs = [...]string{targetGraph, "cnr-2000", "Road 20"}

// A batch of sgpd's takes a time that depends on its edges, and GraphBolt's hardly does. So where
// they are cheap sgpd does more batches of the log, to steady its median.
var rows = []row{
	rankRow("batch1", "1", targets{600, 150, 400}, pace{1, 501}, 7),
	rankRow("batch100", "100", targets{45, 20, 30}, pace{100, 51}, 5),
	rankRow("batch1k", "1,000", targets{12, 5, 5}, pace{1000, 15}, 5),
	rankRow("batch100k", "100,000", targets{5, 2.5, 2.5}, pace{100_000, 5}, 5),
	{key: "fresh", title: "PageRank, fresh run", unit: "ms", ours: recomputing(ranks), rivals: []rival{{"GAP", gapRank, targets{1, 1, 1}, (*contest).gap}}},
	{
		key: convergeRow, title: "`pagerank:iterations=converge`, batch of 1,000, at equal error", unit: "ms", ours: (*contest).converge,
		rivals: []rival{{ingressSystem, ingressProgram, targets{3, 3, 3}, (*contest).ingress}},
	},
	{
		key: "lp", title: "Label propagation, batch of 1,000", unit: "ms", ours: refining(labelling, pace{1000, 11}), fresh: recomputing(labelling),
		rivals: []rival{graphBolt(graphBoltLabels, targets{10, 8, 30}, pace{1000, 5})},
	},
	{
		key: "sssp", title: "SSSP, batch of 1,000", unit: "ms", fresh: (*contest).freshPaths,
		ours: func(c *contest, ctx context.Context) (sample, error) {
			return refining(paths(c.workload), pathsPace)(c, ctx)
		},
		rivals: []rival{
			graphBolt(graphBoltPaths, targets{3}, pathsPace),
			{"RisGraph", risGraphPaths, targets{1, 1, 1}, func(c *contest, ctx context.Context) (sample, error) { return c.risGraph(ctx, pathsPace) }},
		},
	},
	{
		key: "import", title: "Import of the text file", unit: "ms", ours: (*contest).importText,
		rivals: []rival{{"GraphBolt", graphBoltConverter, targets{1}, (*contest).graphBoltImport}},
	},
	{
		key: "replay", title: "Replay of the whole log, a mutation", unit: "µs", ours: (*contest).replayAll,
		rivals: []rival{{"GraphBolt", graphBoltRank, targets{4, 4, 4}, (*contest).graphBoltReplay}},
	},
	{
		key: memoryRow, title: "Peak memory, PageRank, `full`", unit: "MiB", ours: (*contest).tight,
		rivals: []rival{{"GraphBolt", graphBoltRank, targets{3.5}, func(c *contest, ctx context.Context) (sample, error) {
			result, _, err := c.graphBolt(ctx, graphBoltRank, pace{1000, 2})
			return peakOf(result), err
		}}},
	},
}

// memoryRow meets its target only if sgpd also stays under tightBudget.
const memoryRow = "memory"

var pathsPace = pace{1000, 21}

func rankRow(key, size string, t targets, p pace, peerCount int) row {
	return row{
		key: key, title: "PageRank, batch of " + size, unit: "ms", needs: p.size, ours: refining(ranks, p), fresh: recomputing(ranks),
		rivals: []rival{graphBolt(graphBoltRank, t, pace{p.size, peerCount})},
	}
}

func graphBolt(program string, t targets, p pace) rival {
	return rival{"GraphBolt", program, t, func(c *contest, ctx context.Context) (sample, error) {
		result, _, err := c.graphBolt(ctx, program, p)
		return result, err
	}}
}

// imported returns the session's store of the graph, which has no analysis and must only be copied.
func (c *contest) imported(ctx context.Context, weights weighting) (store, error) {
	s := store{c.session, c.scratch(c.name + "-" + string(weights)), roomyBudget}
	if !missing(s.dir) {
		return s, nil
	}
	edges, err := c.edgeFile(weights)
	if err != nil {
		return s, err
	}
	if _, err := s.do(ctx, "import", edges); err != nil || weights == unweighted {
		return s, err
	}
	seeds, err := c.seedFile(true)
	if err == nil {
		_, err = s.do(ctx, "import", "--attribute", "label", seeds)
	}
	return s, err
}

func (c *contest) newStore(ctx context.Context, weights weighting) (store, error) {
	s, err := c.imported(ctx, weights)
	if err != nil {
		return s, err
	}
	return s.copy()
}

func refining(a analysis, p pace) measure {
	return func(c *contest, ctx context.Context) (sample, error) {
		s, err := c.newStore(ctx, a.weights)
		if err != nil {
			return sample{}, err
		}
		return c.refine(ctx, s, a, p)
	}
}

func (c *contest) refine(ctx context.Context, s store, a analysis, p pace) (sample, error) {
	p = c.fit(p)
	result, err := s.batches(ctx, c.workload, a, 0, p)
	if err == nil {
		result.Error, err = s.check(ctx, c.workload, a, p.mutations())
	}
	return result, err
}

func recomputing(a analysis) measure {
	return func(c *contest, ctx context.Context) (sample, error) {
		s, err := c.imported(ctx, a.weights)
		if err != nil {
			return sample{}, err
		}
		return s.fresh(ctx, c.workload, a, freshRuns)
	}
}

// freshPaths times the whole analyze command, since paths have no stateless model.
func (c *contest) freshPaths(ctx context.Context) (sample, error) {
	a := paths(c.workload)
	s, err := c.newStore(ctx, a.weights)
	if err != nil {
		return sample{}, err
	}
	u, err := s.do(ctx, "analyze", a.named())
	if err != nil {
		return sample{}, err
	}
	d, err := s.compare(ctx, c.workload, a, 0)
	return sample{Value: u.MS, Usage: u, Error: d}, err
}

func (c *contest) importText(ctx context.Context) (sample, error) {
	edges, err := c.edgeFile(unweighted)
	if err != nil {
		return sample{}, err
	}
	s := store{c.session, c.scratch("imported"), roomyBudget}
	defer os.RemoveAll(s.dir)
	u, err := s.do(ctx, "import", edges)
	if err != nil {
		return sample{}, err
	}
	return sample{Value: u.MS, Usage: u}, s.checkGraph(ctx, c.graph)
}

// replayAll times the whole command, syncs included, on a store with no analysis.
func (c *contest) replayAll(ctx context.Context) (sample, error) {
	s, errStore := c.newStore(ctx, unweighted)
	log, errLog := c.logFile(0, len(c.Log), unweighted)
	if err := errors.Join(errStore, errLog); err != nil {
		return sample{}, err
	}
	u, err := s.do(ctx, "replay", log)
	if err != nil {
		return sample{}, err
	}
	return sample{Value: 1000 * u.MS / float64(len(c.Log)), Usage: u}, s.checkGraph(ctx, c.graph.after(c.Log))
}

// graphBoltReplay takes large batches, over which its sweeps of all vertices count for little.
func (c *contest) graphBoltReplay(ctx context.Context) (sample, error) {
	p := c.fit(pace{1_000_000, 4})
	result, batches, err := c.graphBolt(ctx, graphBoltRank, p)
	ms := mean(each(batches, func(b phases) float64 { return b.parse + b.mutate }))
	return sample{Value: 1000 * ms / float64(p.size), Usage: result.Usage, Error: result.Error}, err
}

// tight computes and refines under the tight budget. Not to fit is a miss, not a failure of the session.
func (c *contest) tight(ctx context.Context) (sample, error) {
	s, err := c.newStore(ctx, unweighted)
	if err != nil {
		return sample{}, err
	}
	if s.budget = snugBudget; strings.HasPrefix(c.name, "rmat") {
		s.budget = tightBudget
	}
	a, p := ranks.in("full"), pace{1000, 5}
	plan, err := s.status(ctx, "plan", "--analysis", a.named(), "--batch", fmt.Sprint(p.size))
	if refused(err) {
		return sample{Fault: "refused"}, nil
	} else if err != nil {
		return sample{}, err
	}
	result, err := c.refine(ctx, s, a, p)
	if err != nil {
		return result, err
	}
	now, err := s.status(ctx, "status")
	for _, kept := range append(plan.Analyses, now.Analyses...) {
		if kept.Model != "full" {
			result.Fault = "became " + kept.Model
		}
	}
	return peakOf(result), err
}

// refused reports whether sgpd failed for its budget, by what it said after the command's own line.
func refused(err error) bool {
	if err == nil {
		return false
	}
	_, said, _ := strings.Cut(err.Error(), "\n")
	return strings.Contains(said, "budget")
}

func peakOf(s sample) sample {
	return sample{Value: float64(s.Usage.PeakBytes) / (1 << 20), Batch: s.Value, Usage: s.Usage, Error: s.Error, Fault: s.Fault}
}
