package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

const targetGraph = "R-MAT 20"

func (r *results) peerPassages() []passage {
	if len(r.Peers) == 0 {
		return nil
	}
	var text []string
	chart := &plot{title: "Times faster, or smaller, than the peer; left of 1 is a loss", even: 1}
	errors := newTable("Graph", "System", "Fresh run", "After batches of 1", "Of 1,000", "Of 100,000")
	for _, name := range graphNames {
		if g := r.Peers[name]; g != nil {
			text = append(text, fmt.Sprintf("### %s\n\n%s vertex ids, %s edges loaded, and a log of %s mutations; %d threads.\n", g.Title,
				humanize.Comma(int64(g.Vertices)), humanize.Comma(int64(g.Edges)), humanize.Comma(int64(g.Mutations)), g.Threads))
			text = slices.Concat(text, g.standings(chart), g.breakdown(), g.againstBaseline())
			g.rankErrors(errors)
		}
	}
	return []passage{{"peers", strings.Join(text, "\n"), chart}, {"peers-error", errors.String(), nil}}
}

// A standing is the line of one row against one peer.
type standing struct {
	ours, theirs, against string
	ratio                 float64 // the peer's figure over ours, or 0 if either is missing
	failed                bool    // the target is missed whatever the ratio
	notes                 []string
}

func (r row) standing(peer rival, measured map[string]series) standing {
	ours, theirs := measured[ourSystem].summary(), measured[peer.name].summary()
	l := standing{ours: r.show(ours), theirs: "not run"}
	if measured[peer.name] != nil {
		l.theirs = r.show(theirs)
	}
	if theirs.Value > 0 && ours.Value > 0 {
		l.ratio = theirs.Value / ours.Value
		l.against = r.against(l.ratio)
	}
	if theirs.Fault != "" {
		l.notes = append(l.notes, fmt.Sprintf("%s, in the row *%s*, gave a %s.\n", peer.name, r.title, theirs.Fault))
	}
	switch r.key {
	case memoryRow:
		l.failed = ours.Fault != "" || ours.Usage.PeakBytes > tightBudget
	case convergeRow:
		l.showErrors(measured)
	}
	return l
}

func (l *standing) verdict(target float64) string {
	if target == 0 || l.ratio == 0 && !l.failed {
		return ""
	}
	return verdict(!l.failed && l.ratio >= target)
}

// standings returns the table of each row against its peers, and the notes that follow it.
func (g *graphResults) standings(chart *plot) []string {
	index := slices.Index(targetGraphs[:], g.Title)
	header := []string{"Work", "sgpd", "Peer", "Its figure", "sgpd is"}
	if index >= 0 {
		header = append(header, "Target", "")
	}
	t := newTable(header...)
	var notes []string
	for _, r := range rows {
		if g.Rows[r.key] == nil {
			continue
		}
		for _, peer := range r.rivals {
			l, line := r.standing(peer, g.Rows[r.key]), r.label()+" · "+peer.name
			l.failed = l.failed || r.key == memoryRow && g.slowInTightBudget()
			cells := []string{r.title, l.ours, peer.name, l.theirs, l.against}
			if index >= 0 {
				cells = append(cells, r.goal(peer.targets[index]), l.verdict(peer.targets[index]))
			}
			t.row(cells...)
			notes = append(notes, l.notes...)
			chart.add(line, g.Title, l.ratio)
			if g.Title == targetGraph && l.ratio > 0 {
				chart.aim(line, peer.targets[index])
			}
		}
	}
	return append([]string{t.String()}, notes...)
}

// slowInTightBudget reports whether batches of 1,000 took over a fifth longer in the row of memory than in their own.
func (g *graphResults) slowInTightBudget() bool {
	roomy := g.Rows["batch1k"][ourSystem].summary().Value
	return roomy > 0 && g.Rows[memoryRow][ourSystem].summary().Batch > 1.2*roomy
}

// label is the row's title as it fits in a plot.
func (r row) label() string {
	if r.key == convergeRow {
		return "Converged PageRank, batch of 1,000"
	}
	return strings.ReplaceAll(r.title, "`", "")
}

func (r row) show(s sample) string {
	text := figure(s.Value) + " " + r.unit
	if s.Batch > 0 {
		text += ", at " + duration(s.Batch) + " a batch"
	}
	switch {
	case s.Fault == "":
		return text
	case s.Value == 0:
		return s.Fault
	default:
		fault, _, _ := strings.Cut(s.Fault, ":")
		return text + " (" + fault + ")"
	}
}

// against words the ratio of another figure to ours.
func (r row) against(ratio float64) string {
	better, worse := "faster", "slower"
	if r.key == memoryRow {
		better, worse = "smaller", "larger"
	}
	if ratio < 1 {
		return "**" + figure(1/ratio) + "× " + worse + "**"
	}
	return figure(ratio) + "× " + better
}

func (r row) goal(target float64) string {
	switch {
	case target == 0:
		return ""
	case r.key == memoryRow:
		return r.against(target) + ", under " + size(tightBudget) + ", with batches at most a fifth slower"
	case target == 1:
		return "no slower"
	}
	return r.against(target)
}

// againstBaseline returns the table of each row against the first release, if that was measured.
func (g *graphResults) againstBaseline() []string {
	t := newTable("Work", "sgpd", "Its range", baselineSystem, "Its range", "sgpd is")
	empty := t.Len()
	spread := func(s series) string {
		values := each(s, func(x sample) float64 { return x.Value })
		return figure(slices.Min(values)) + " to " + figure(slices.Max(values))
	}
	for _, r := range rows {
		if ours, theirs := g.Rows[r.key][ourSystem], g.Rows[r.key][baselineSystem]; theirs != nil {
			t.row(r.title, r.show(ours.summary()), spread(ours), r.show(theirs.summary()), spread(theirs), r.against(theirs.summary().Value/ours.summary().Value))
		}
	}
	if t.Len() == empty {
		return nil
	}
	return []string{t.String()}
}

// breakdown returns the table of what is behind the median batch, if any was measured.
func (g *graphResults) breakdown() []string {
	t := newTable("Batch", "Mean", "Refinement alone", "Sync", "Own fresh run", "Against it", "GraphBolt's refinement alone")
	empty := t.Len()
	for _, r := range rows {
		if measured := g.Rows[r.key]; measured[freshSystem] != nil {
			ours, fresh := measured[ourSystem].summary(), measured[freshSystem].summary()
			t.row(strings.Replace(r.title, "batch of ", "", 1), duration(ours.Mean), duration(ours.Analysis), duration(ours.Sync),
				duration(fresh.Value), r.against(fresh.Value/ours.Value), duration(measured["GraphBolt"].summary().Analysis))
		}
	}
	if t.Len() == empty {
		return nil
	}
	return []string{t.String()}
}

func (g *graphResults) rankErrors(t *table) {
	for _, system := range []string{ourSystem, "GraphBolt", "GAP"} {
		cells := each([]string{"fresh", "batch1", "batch1k", "batch100k"}, func(key string) string {
			if g.Rows[key][system] == nil {
				return ""
			}
			d := g.Rows[key][system].summary().Error
			return percent(d.L1) + " / " + percent(d.Worst)
		})
		if slices.Max(cells) != "" {
			t.row(append([]string{g.Title, system}, cells...)...)
		}
	}
}
