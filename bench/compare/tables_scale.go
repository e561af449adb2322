package main

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

func (r *results) scalePassages() (passages []passage) {
	if len(r.Scale) > 0 {
		graphs := each(slices.Sorted(maps.Keys(r.Scale)), func(edges int64) *scaleResults { return r.Scale[edges] })
		chart := &plot{title: "Milliseconds to bring PageRank up to date"}
		for _, g := range graphs {
			for _, p := range scalePaces {
				chart.add("Batch of "+humanize.Comma(int64(p.size)), edgesTitle(g.Edges), g.batch(p.size).Value)
			}
			chart.add("Fresh run", edgesTitle(g.Edges), g.Fresh.summary().Value)
		}
		passages = append(passages, passage{"scale", scaleTable(graphs) + "\n" + scaleTargets(graphs), chart})
	}
	if p := r.Projection; p != nil {
		text := fmt.Sprintf("The plan fits in %s, and the smallest budget would be %s. PageRank is `%s`, with rows for %s of the vertices, "+
			"and the cache holds %s of the graph. Its files, most of them the spill, take %s of disk beside the graph.\n", size(p.Budget), size(p.Minimum), p.Analyses[0].Model,
			percent(float64(p.Analyses[0].Tracked)/float64(p.Vertices)), percent(float64(p.Memory["cache"])/float64(p.WholeCache)), size(p.Analyses[0].Files))
		passages = append(passages, passage{"scale-projection", text, nil})
	}
	return passages
}

func (g *scaleResults) batch(size int) sample {
	if g.Batches == nil {
		return sample{}
	}
	return g.Batches.BySize[size]
}

func (g *scaleResults) perEdge(ms float64) float64 { return ms * 1e6 / float64(g.Edges) }

// peak returns the most memory of any command that ran under the budget.
func (g *scaleResults) peak() int64 {
	peak := g.Fresh.summary().Usage.PeakBytes
	if g.Import != nil {
		peak = max(peak, g.Import.PeakBytes)
	}
	if b := g.Batches; b != nil {
		peak = max(peak, b.Analyze.PeakBytes, b.Verify.PeakBytes, series(slices.Collect(maps.Values(b.BySize))).summary().Usage.PeakBytes)
		if b.Evicted != nil {
			peak = max(peak, b.Evicted.Usage.PeakBytes)
		}
	}
	if g.Replay != nil {
		peak = max(peak, g.Replay.Usage.PeakBytes)
	}
	return peak
}

// longest returns the longest batch, and the longest overlay compaction if the reports have one.
func (r *replayResults) longest() (batch, compaction float64, compacts bool) {
	for _, line := range r.Reports {
		batch = max(batch, line.Total)
		if line.Fold != nil {
			compaction, compacts = max(compaction, *line.Fold), true
		}
	}
	return batch, compaction, compacts
}

const replayParts = 5

// A fact is a line of the scale table, for one graph.
type fact struct{ title, text string }

func (g *scaleResults) facts() []fact {
	timed := func(ms float64, u usage) string { return duration(ms) + " (" + size(u.PeakBytes) + ")" }
	facts := []fact{{"Vertices", humanize.Comma(g.Vertices)}, {"Budget", size(g.Budget)}}
	if u := g.Import; u != nil {
		facts = append(facts, fact{"Import from BVGraph", timed(u.MS, *u)}, fact{"… an edge", figure(g.perEdge(u.MS)) + " ns"},
			fact{"… peak disk use", size(u.DiskBytes)}, fact{"Store, bytes an edge", figure(float64(g.StoreBytes) / float64(g.Edges))})
	}
	if s := g.Fresh.summary(); g.Fresh != nil {
		facts = append(facts, fact{"Fresh run", timed(s.Value, s.Usage)}, fact{"… an edge, all iterations", figure(g.perEdge(s.Value)) + " ns"})
	}
	if c := g.Cache; c != nil {
		small, whole := c.Small.summary(), c.Whole.summary()
		facts = append(facts, fact{"Fresh run, all cached", duration(whole.Value) + " under " + size(c.WholeBudget)},
			fact{"Fresh run, small cache", fmt.Sprintf("%s under %s, %s cached", duration(small.Value), size(c.SmallBudget), percent(c.Share))})
	}
	if b := g.Batches; b != nil {
		kept := b.Status.Analyses[0]
		facts = append(facts, fact{"`analyze`, the whole command", timed(b.Analyze.MS, b.Analyze)},
			fact{"… model, vertices tracked", fmt.Sprintf("`%s`, %s", kept.Model, percent(float64(kept.Tracked)/float64(g.Vertices)))})
		for _, n := range slices.Sorted(maps.Keys(b.BySize)) {
			s := b.BySize[n]
			facts = append(facts, fact{"Batch of " + humanize.Comma(int64(n)), timed(s.Value, s.Usage) + ", sync " + figure(s.Sync) + " ms"})
		}
		if s := b.Evicted; s != nil {
			facts = append(facts, fact{"Batch of 1,000, files evicted", timed(s.Value, s.Usage)},
				fact{"… the whole command", duration(s.Usage.MS) + ", reading " + size(s.Usage.ReadBytes)})
		}
		facts = append(facts, fact{"`verify`", timed(b.Verify.MS, b.Verify)}, fact{"Error, L1 / worst", percent(b.Error.L1) + " / " + percent(b.Error.Worst)})
	}
	if r := g.Replay; r != nil {
		batch, compaction, compacts := r.longest()
		facts = append(facts, fact{"Replay", humanize.Comma(int64(r.Mutations)) + " mutations in " + timed(r.Usage.MS, r.Usage)},
			fact{"… millions a second, by fifths", strings.Join(each(r.rates(replayParts), func(x float64) string { return figure(x / 1e6) }), ", ")},
			fact{"… longest batch", fmt.Sprintf("%s, of %d", duration(batch), len(r.Reports))})
		if compacts {
			facts = append(facts, fact{"… longest pause to fold", figure(compaction) + " ms"})
		}
	}
	return facts
}

// scaleTable has a column for each graph, and the lines of all of them in their order.
func scaleTable(graphs []*scaleResults) string {
	var titles []string
	cells := map[string][]string{}
	for column, g := range graphs {
		at := 0
		for _, f := range g.facts() {
			if cells[f.title] == nil {
				titles, cells[f.title] = slices.Insert(titles, at, f.title), make([]string, len(graphs))
			}
			cells[f.title][column], at = f.text, slices.Index(titles, f.title)+1
		}
	}
	t := newTable(append([]string{""}, each(graphs, func(g *scaleResults) string { return edgesTitle(g.Edges) })...)...)
	for _, title := range titles {
		t.row(append([]string{title}, cells[title]...)...)
	}
	return t.String()
}

// scaleTargets judges the largest graph, and each step up to it.
func scaleTargets(graphs []*scaleResults) string {
	g := graphs[len(graphs)-1]
	t := newTable("Target, at "+edgesTitle(g.Edges), "Measured", "")
	judge := func(target string, x float64, unit string, met bool) {
		if x > 0 && !math.IsInf(x, 0) { // else a part of it was not measured
			t.row(target, figure(x)+unit, verdict(met))
		}
	}
	judge("Every command stays under "+size(g.Budget), float64(g.peak())/(1<<20), " MiB", g.peak() <= g.Budget)
	gain := g.Fresh.summary().Value / g.batch(1000).Value
	judge("A batch of 1,000 is 30× faster than a fresh run", gain, "×", gain >= 30)
	bytes := float64(g.StoreBytes) / float64(g.Edges)
	judge("The store takes at most 5 bytes an edge", bytes, "", bytes <= 5)
	for _, g := range slices.Backward(graphs) {
		if c := g.Cache; c != nil {
			cost := c.Small.summary().Value / c.Whole.summary().Value
			judge("With a tenth cached, a fresh run takes at most 2.5× as long", cost, "×, with "+percent(c.Share)+" of "+edgesTitle(g.Edges), cost <= 2.5 && c.Share < 0.11)
			break
		}
	}
	for _, growing := range []struct {
		title string
		cost  func(*scaleResults) float64
	}{
		{"Import time an edge", func(g *scaleResults) float64 {
			if g.Import == nil {
				return 0
			}
			return g.perEdge(g.Import.MS)
		}},
		{"Fresh-run time an edge", func(g *scaleResults) float64 { return g.perEdge(g.Fresh.summary().Value) }},
		{"A batch of 1", func(g *scaleResults) float64 { return g.batch(1).Value }},
	} {
		for i := 1; i < len(graphs); i++ {
			growth := growing.cost(graphs[i]) / growing.cost(graphs[i-1])
			judge(fmt.Sprintf("%s grows at most 2× from %s to %s", growing.title, strings.TrimSuffix(edgesTitle(graphs[i-1].Edges), " edges"),
				edgesTitle(graphs[i].Edges)), growth, "×", growth <= 2)
		}
	}
	if r := g.Replay; r != nil {
		if rates := r.rates(replayParts); len(r.Reports) >= replayParts { // fewer batches show no trend
			kept := rates[len(rates)-1] / rates[0]
			judge("The replay's last fifth keeps 80% of the rate of its first", 100*kept, "%", kept >= 0.8)
		}
		if _, compaction, compacts := r.longest(); compacts {
			t.row("No pause to fold is longer than a second", figure(compaction)+" ms", verdict(compaction <= 1000))
		}
	}
	return t.String()
}
