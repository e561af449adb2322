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

// standings returns the table of each row against its peers, and a note for each wrong result.
func (g *graphResults) standings(chart *plot) []string {
	targeted := g.Title == targetGraph
	header := []string{"Work", "sgpd", "Peer", "Its figure", "sgpd is"}
	if targeted {
		header = append(header, "Target", "")
	}
	t := newTable(header...)
	var notes []string
	for _, r := range rows {
		measured := g.Rows[r.key]
		if measured == nil {
			continue
		}
		ours := measured[ourSystem].summary()
		for _, peer := range r.rivals {
			theirs := measured[peer.name].summary()
			cells := []string{r.title, r.show(ours), peer.name, "not run", "", r.goal(peer), ""}
			if measured[peer.name] != nil {
				cells[3] = r.show(theirs)
			}
			if theirs.Value > 0 && ours.Value > 0 {
				ratio, line := theirs.Value/ours.Value, strings.ReplaceAll(r.title, "`", "")+" · "+peer.name
				cells[4], cells[6] = r.against(ratio), verdict(ratio >= peer.target)
				chart.add(line, g.Title, ratio)
				if targeted {
					chart.aim(line, peer.target)
				}
			}
			if r.key == memoryRow {
				cells[6] = verdict(ours.Fault == "" && ours.Usage.PeakBytes <= tightBudget)
			}
			if theirs.Fault != "" {
				notes = append(notes, fmt.Sprintf("%s, in the row *%s*, gave a %s.\n", peer.name, r.title, theirs.Fault))
			}
			t.row(cells[:len(header)]...)
		}
	}
	return append([]string{t.String()}, notes...)
}

func (r row) show(s sample) string {
	switch text := figure(s.Value) + " " + r.unit; {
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

func (r row) goal(peer rival) string {
	switch {
	case r.key == memoryRow:
		return "under " + size(tightBudget)
	case peer.target < 1:
		return "at most " + figure(1/peer.target) + "× slower"
	case peer.target == 1:
		return "no slower"
	}
	return figure(peer.target) + "× faster"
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
