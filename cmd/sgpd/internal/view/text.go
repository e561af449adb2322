package view

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"

	"github.com/sgpd/sgpd/engine"
)

// Aligned returns a writer that lines up tab-separated cells when flushed.
func Aligned(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0) }

// Graph describes a graph in a few words.
func Graph(g engine.Graph) string {
	kind := "directed"
	if g.Undirected {
		kind = "undirected"
	}
	if g.Weighted {
		kind += ", weighted"
	}
	return fmt.Sprintf("%s and %s (%s)", Count(g.Vertices, "vertex", "vertices"), Count(g.Edges, "edge", ""), kind)
}

// Tracking describes an analysis's model and how much of the graph it tracks.
func Tracking(a engine.AnalysisStatus, g engine.Graph) string {
	if a.Tracked == 0 && a.ErrorBound != nil {
		return fmt.Sprintf("%s, error at most %.3g", a.Model, *a.ErrorBound)
	}
	if a.Tracked == 0 || g.Vertices == 0 {
		return a.Model
	}
	return fmt.Sprintf("%s, %s tracked (%.0f%%)", a.Model, Count(a.Tracked, "vertex", "vertices"), 100*float64(a.Tracked)/float64(g.Vertices))
}

// WriteWindow writes a line on the store's window, if it has one.
func WriteWindow(out io.Writer, s engine.Status) {
	if s.Window == 0 {
		return
	}
	newest := "no time has been seen yet"
	if !s.Newest.IsZero() {
		newest = "the newest time is " + moment{s.Newest}.String()
	}
	fmt.Fprintf(out, "Edges expire after %s; %s\n", span(s.Window), newest)
	if s.Late > 0 {
		fmt.Fprintf(out, "%s arrived already outside the window\n", Count(s.Late, "late event", ""))
	}
}

// WriteActivity writes a line on an analysis that is being registered, and one on a writer that makes no progress.
func WriteActivity(out io.Writer, s engine.Status) {
	const noticeable = 5 * time.Second
	if r := s.Registering; r != nil {
		progress := "starting"
		if r.Total > 0 {
			progress = fmt.Sprintf("%s of %s done", humanize.Comma(r.Done), Count(r.Total, "step", ""))
		}
		fmt.Fprintf(out, "Registering %s (%s): %s; 'sgpd drop %[1]s' cancels it\n", r.Name, cell(r.Spec), progress)
	}
	if s.Stalled >= noticeable {
		fmt.Fprintf(out, "The writer has made no progress for %s while %s\n", Duration(s.Stalled), s.Stage)
	}
}

// WriteStatus writes the analyses and where the memory goes.
func WriteStatus(out io.Writer, s engine.Status) error {
	w := Aligned(out)
	if len(s.Analyses) == 0 {
		fmt.Fprintln(w, "\nNo analyses.")
	} else {
		fmt.Fprintln(w, "\nAnalysis\tModel\tTracked\tState\tFiles\tSpec")
	}
	for _, a := range s.Analyses {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s%s\n", a.Name, a.Model, humanize.Comma(a.Tracked), Size(a.StateBytes), Size(a.FileBytes), cell(a.Spec), standing(a))
	}
	if len(s.Analyses) > 0 {
		fmt.Fprintln(w, "\nHow each is kept current")
	}
	for _, a := range s.Analyses {
		fmt.Fprintf(w, "  %s\t%s\n", a.Name, cmp.Or(a.Method, "not at all, until its failure is fixed"))
	}
	m := s.Memory
	fmt.Fprintf(w, "\nPlanned peak memory: %s of a budget of %s\n", Size(m.Total()), Size(s.Budget))
	for _, part := range []struct {
		name  string
		bytes int64
	}{
		{"runtime", m.Runtime}, {"Pebble", m.Pebble}, {"vertices", m.Vertices}, {"working arrays", m.Working},
		{"batch", m.Batch}, {"overlay", m.Overlay}, {"id dictionary", m.Dictionary}, {"tracked rows", m.Rows},
		{"partition cache", m.Cache},
	} {
		fmt.Fprintf(w, "  %s\t%9s\n", part.name, Size(part.bytes))
	}
	return w.Flush()
}

func standing(a engine.AnalysisStatus) string {
	switch {
	case a.Err != nil:
		return fmt.Sprintf("  (failed: %v)", a.Err)
	case a.Stale:
		return "  (stale: computed when next read)"
	case a.ErrorBound != nil:
		return fmt.Sprintf("  (error at most %.3g)", *a.ErrorBound)
	}
	return ""
}

// WriteSummary writes the figures that sum up an analysis, if it has any.
func WriteSummary(out io.Writer, figures []engine.Figure) error {
	w := Aligned(out)
	if len(figures) > 0 {
		fmt.Fprintln(w, "Summary")
	}
	for _, f := range figures {
		fmt.Fprintf(w, "  %s\t%s\n", cell(f.Name), number(f.Value))
	}
	return w.Flush()
}

// number rounds a value for a person to read, but never a count.
func number(x float64) string {
	if x == math.Trunc(x) && math.Abs(x) < 1<<53 {
		return strconv.FormatInt(int64(x), 10)
	}
	return strings.ToLower(strings.TrimPrefix(strconv.FormatFloat(x, 'g', 8, 64), "+"))
}

// cell fits a user's text in one cell of a table.
func cell(text string) string {
	const longest = 100
	if short := fmt.Sprintf("%.*s", longest, text); short != text {
		text = short + "…"
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return strconv.Quote(text)
	}
	return text
}
