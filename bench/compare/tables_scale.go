package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

func (r *results) scalePassages() (passages []passage) {
	if len(r.Scale) > 0 {
		graphs := each(slices.Sorted(maps.Keys(r.Scale)), func(key string) *scaleResults { return r.Scale[key] })
		slices.SortStableFunc(graphs, func(a, b *scaleResults) int {
			return cmp.Or(slices.Index(subjectKinds, a.Kind)-slices.Index(subjectKinds, b.Kind), cmp.Compare(a.Edges, b.Edges))
		})
		chart := &plot{title: "Milliseconds to bring PageRank up to date"}
		var text []string
		for _, g := range graphs {
			text = append(text, g.heading(), g.targets(), g.commands())
			for _, size := range batchSizes {
				chart.add(batchPart(size), g.name(), medianBatch.of(g.Parts[batchPart(size)][ourSystem]))
			}
			chart.add(freshPart, g.name(), commandTime.of(g.Parts[freshPart][ourSystem]))
		}
		passages = append(passages, passage{"scale", strings.Join(slices.DeleteFunc(text, func(s string) bool { return s == "" }), "\n"), chart})
	}
	if p := r.Projection; p != nil {
		text := fmt.Sprintf("The plan fits in %s, and the smallest budget would be %s. PageRank is `%s`, with rows for %s of the vertices, "+
			"and the cache holds %s of the graph. Its files, most of them the spill, take %s of disk beside the graph.\n", size(p.Budget), size(p.Minimum), p.Analyses[0].Model,
			percent(float64(p.Analyses[0].Tracked)/float64(p.Vertices)), percent(float64(p.Memory["cache"])/float64(p.WholeCache)), size(p.Analyses[0].Files))
		passages = append(passages, passage{"scale-projection", text, nil})
	}
	return passages
}

func (g *scaleResults) name() string {
	if g.Cached {
		return g.Title + ", cached"
	}
	return g.Title
}

func (g *scaleResults) heading() string {
	counts, cache := "", "Uncached"
	if g.Edges > 0 {
		counts = fmt.Sprintf("%s vertices and %s edges. ", humanize.Comma(g.Vertices), humanize.Comma(g.Edges))
	}
	if g.Cached {
		cache = "Cached"
	}
	return fmt.Sprintf("### %s\n\n%s%s, on %d threads, under %s unless a row gives another budget.\n", g.name(), counts, cache, g.Threads, size(g.Budget))
}

// timedParts lists the parts that time a command, in the order of the table.
func timedParts() []string {
	parts := slices.Concat([]string{importPart, freshPart, analyzePart(rankPrefix)}, each(batchSizes, batchPart), []string{getPart, topPart, crashPart, replayPart})
	for _, prefix := range slices.Concat([]string{fullPrefix}, each(sweptBudgets, budgetPrefix), each(otherAnalyses, analysisPrefix)) {
		parts = append(parts, analyzePart(prefix), refinePart(prefix))
	}
	return parts
}

// commands returns the table of every timed command, if there is one.
func (g *scaleResults) commands() string {
	t := newTable("Work", "System", "Batches", "Median", "Mean", "Worst", "Whole command", "Read", "Written", "Peak memory", "Checked against")
	empty := t.Len()
	for _, part := range timedParts() {
		for _, system := range []string{ourSystem, baselineSystem, gridGraphSystem} {
			ts := g.Parts[part][system]
			if ts == nil {
				continue
			}
			count := ""
			if n := len(ts.batches()); n > 0 {
				count = strconv.Itoa(n)
			}
			t.row(ts.describe(part), system, count, medianBatch.cell(ts), meanBatch.cell(ts), worstBatch.cell(ts),
				commandTime.cell(ts), bytesRead.cell(ts), bytesWritten.cell(ts), peakMemory.cell(ts), ts.verification())
		}
	}
	if t.Len() == empty {
		return ""
	}
	return t.String()
}

// describe adds to a part's title what only that part has.
func (ts trials) describe(part string) string {
	switch first := ts[0]; {
	case part == importPart:
		return part + ", with " + size(first.Usage.DiskBytes) + " of disk at its peak"
	case part == replayPart && first.Usage.Killed:
		return part + ", stopped after " + humanize.Comma(int64(first.Mutations)) + " mutations"
	case part == replayPart:
		return part + " of " + humanize.Comma(int64(first.Mutations)) + " mutations"
	}
	return part
}

// unchecked reports whether any of the timed commands has had no check.
func (ts trials) unchecked() bool {
	return slices.ContainsFunc(ts, func(t *trial) bool { return t.Check == "" && t.Usage.MS > 0 })
}

func (ts trials) verification() string {
	if fault := ts.fault(); fault != "" {
		return "**" + fault + "**"
	}
	if ts.unchecked() {
		return "**not checked**"
	}
	if worst := slices.Max(each(ts, func(t *trial) float64 { return t.Error.Worst })); worst > 0 {
		return ts[0].Check + ", within " + percent(worst)
	}
	return ts[0].Check
}
