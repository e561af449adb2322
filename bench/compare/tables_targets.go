package main

import (
	"slices"
	"strings"
)

// A metric is a figure of one system's trials. It is 0 where it was not measured.
type metric struct {
	of            func(trials) float64
	show          func(float64) string
	better, worse string
	higherWins    bool
}

func timeMetric(of func(trials) float64) metric {
	return metric{of: of, show: duration, better: "faster", worse: "slower"}
}

func batchMetric(summarize func([]float64) float64) metric {
	return timeMetric(func(ts trials) float64 {
		if ms := ts.batches(); len(ms) > 0 && ts.fault() == "" {
			return summarize(ms)
		}
		return 0
	})
}

// byteMetric counts at least one byte for a command that ran, so that reading or writing nothing is still a measurement.
func byteMetric(of func(*trial) float64) metric {
	return metric{
		of:   func(ts trials) float64 { return ts.median(func(t *trial) float64 { return max(of(t), 1) }) },
		show: func(x float64) string { return size(int64(x) >> 10 << 10) }, better: "less", worse: "more",
	}
}

var (
	medianBatch  = batchMetric(median)
	meanBatch    = batchMetric(mean)
	worstBatch   = batchMetric(slices.Max)
	commandTime  = timeMetric(func(ts trials) float64 { return ts.median(func(t *trial) float64 { return t.Usage.MS }) })
	bytesRead    = byteMetric(func(t *trial) float64 { return float64(t.Usage.ReadBytes) })
	bytesWritten = byteMetric(func(t *trial) float64 { return float64(t.Usage.WrittenBytes) })
	peakMemory   = byteMetric(func(t *trial) float64 { return float64(t.Usage.PeakBytes) })
	batchWrites  = byteMetric(func(t *trial) float64 { return float64(t.Usage.WrittenBytes) / float64(len(t.Batches)) })
	bytesEach    = metric{
		of:   func(ts trials) float64 { return ts.median(func(t *trial) float64 { return t.Bytes }) },
		show: func(x float64) string { return figure(x) + " bytes" }, better: "less", worse: "more",
	}
	replayRate = metric{
		of:   func(ts trials) float64 { return ts.median(func(t *trial) float64 { return t.Rate }) },
		show: func(x float64) string { return figure(x/1e6) + "M a second" }, better: "faster", worse: "slower", higherWins: true,
	}
)

func (m metric) cell(ts trials) string {
	if x := m.of(ts); x > 0 {
		return m.show(x)
	}
	return ""
}

// A goal is a line of the table of targets. It has at most one of gain and limit.
type goal struct {
	title   string
	metric  metric
	figures func(system string) (float64, trials) // the figure, and the trials behind it
	rival   string
	gain    float64 // over the rival
	limit   float64 // on sgpd's own figure
}

func (g goal) gaining(times float64) goal { g.gain = times; return g }
func (g goal) atMost(limit float64) goal  { g.limit = limit; return g }

func (g *scaleResults) goal(part, suffix string, m metric) goal {
	return goal{title: part + suffix, metric: m, rival: baselineSystem, figures: func(system string) (float64, trials) {
		ts := g.Parts[part][system]
		return m.of(ts), ts
	}}
}

// ratioGoal is for a figure that relates a system's trials to each other.
func ratioGoal(title string, limit float64, figures func(system string) (float64, trials)) goal {
	m := metric{show: func(x float64) string { return figure(x) + "×" }}
	return goal{title: title, metric: m, figures: figures, rival: baselineSystem, limit: limit}
}

// The targets that depend on the graph.
var (
	edgeByteLimits = map[string]float64{crawlKind: 1.6, webKind: 2, cnrKind: 1.3}
	batchGains     = map[string]map[int]float64{crawlKind: {1000: 15, 10_000: 15}, webKind: {1: 5, 1000: 5}}
)

func (g *scaleResults) goals() []goal {
	gridGraph := g.goal(freshPart, ", against GridGraph", commandTime).gaining(4)
	gridGraph.rival = gridGraphSystem
	goals := []goal{
		g.goal(importPart, ": the store's bytes an edge", bytesEach).atMost(edgeByteLimits[g.Kind]),
		g.goal(vertexPart, "", bytesEach).atMost(22),
		g.goal(freshPart, "", commandTime),
	}
	if g.Kind == crawlKind {
		goals = append(goals, gridGraph)
	}
	for _, size := range batchSizes {
		goals = append(goals, g.goal(batchPart(size), "", medianBatch).gaining(batchGains[g.Kind][size]))
	}
	for _, size := range batchSizes {
		goals = append(goals, ratioGoal(batchPart(size)+": the worst, in fresh runs", 1.5, func(system string) (float64, trials) {
			batches, fresh := g.Parts[batchPart(size)][system], g.Parts[freshPart][system]
			if commandTime.of(fresh) == 0 {
				return 0, nil
			}
			return worstBatch.of(batches) / commandTime.of(fresh), slices.Concat(batches, fresh)
		}))
	}
	goals = append(goals,
		g.goal(refinePart(fullPrefix), "", medianBatch).gaining(5),
		g.goal(refinePart(fullPrefix), ", written for each", batchWrites).gaining(50),
		g.goal(getPart, "", commandTime).gaining(10),
		g.goal(getPart, ", read", bytesRead).atMost(100<<20),
		g.goal(topPart, "", commandTime),
		g.goal(topPart, ", read", bytesRead),
		g.goal(crashPart, "", commandTime).gaining(3),
		g.goal(replayPart, "", replayRate).gaining(8),
		ratioGoal("Worst slowdown with a larger budget: batch of 1,000", 1.1, g.sweep(refinePart, medianBatch)),
		ratioGoal("Worst slowdown with a larger budget: `analyze`", 1.1, g.sweep(analyzePart, commandTime)),
	)
	for _, prefix := range each(otherAnalyses, analysisPrefix) {
		goals = append(goals, g.goal(analyzePart(prefix), "", commandTime), g.goal(refinePart(prefix), "", medianBatch))
	}
	return append(goals, ratioGoal("Highest peak memory, as a multiple of the budget", 1, g.fullest))
}

// sweep gives the greatest ratio of a budget's time to that of any smaller budget.
func (g *scaleResults) sweep(part func(prefix string) string, m metric) func(string) (float64, trials) {
	return func(system string) (worst float64, all trials) {
		var smaller []float64
		for _, budget := range sweptBudgets {
			ts := g.Parts[part(budgetPrefix(budget))][system]
			x := m.of(ts)
			if x > 0 && len(smaller) > 0 {
				worst = max(worst, x/slices.Min(smaller))
			}
			if x > 0 {
				smaller, all = append(smaller, x), append(all, ts...)
			}
		}
		return worst, all
	}
}

// fullest gives the greatest share of its budget that any timed command used.
func (g *scaleResults) fullest(system string) (share float64, _ trials) {
	for _, systems := range g.Parts {
		for _, t := range systems[system] {
			if t.Budget > 0 {
				share = max(share, float64(t.Usage.PeakBytes)/float64(t.Budget))
			}
		}
	}
	return share, nil
}

// targets returns the table of the goals that sgpd was measured for, if there are any.
func (g *scaleResults) targets() string {
	t := newTable("Work", "sgpd", "Release, or peer", "sgpd is", "Target", "")
	empty := t.Len()
	for _, goal := range g.goals() {
		if ours, behind := goal.figures(ourSystem); ours > 0 || behind.fault() != "" {
			t.row(goal.cells()...)
		}
	}
	if t.Len() == empty {
		return ""
	}
	return t.String()
}

func (g goal) cells() []string {
	m := g.metric
	ours, ourTrials := g.figures(ourSystem)
	theirs, theirTrials := g.figures(g.rival)
	var gain float64
	var standing, target, outcome string
	if ours > 0 && theirs > 0 && m.better != "" {
		gain = theirs / ours
		if m.higherWins {
			gain = ours / theirs
		}
		standing = figure(gain) + "× " + m.better
		if gain < 1 {
			standing = "**" + figure(1/gain) + "× " + m.worse + "**"
		}
	}
	switch {
	case g.limit > 0:
		target, outcome = "at most "+m.show(g.limit), verdict(ours > 0 && ours <= g.limit)
	case g.gain > 0:
		target = figure(g.gain) + "× " + m.better
		if gain > 0 || ours == 0 {
			outcome = verdict(gain >= g.gain)
		}
	}
	return []string{g.title, m.annotated(ours, ourTrials), m.annotated(theirs, theirTrials), standing, target, outcome}
}

// annotated shows a figure with whatever a reader must know before trusting it.
func (m metric) annotated(x float64, ts trials) string {
	if fault := ts.fault(); fault != "" {
		return fault
	}
	if x == 0 {
		return "not run"
	}
	var notes []string
	if slices.ContainsFunc(ts, func(t *trial) bool { return t.Usage.Killed }) {
		notes = append(notes, "stopped early")
	}
	if slices.ContainsFunc(ts, func(t *trial) bool { return t.Earlier }) {
		notes = append(notes, "earlier run")
	}
	if ts.unchecked() {
		notes = append(notes, "not checked")
	}
	if notes == nil {
		return m.show(x)
	}
	return m.show(x) + " (" + strings.Join(notes, ", ") + ")"
}
