package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// A passage is the text between the manual's markers of one name, and perhaps a plot to follow it.
type passage struct {
	name, text string
	plot       *plot
}

// publish prints the passages whose names start with section, and writes all that have results into the manual.
func (s *session) publish(section string) error {
	passages := append(s.results.peerPassages(), s.results.scalePassages()...)
	for _, p := range passages {
		if strings.HasPrefix(p.name, section) {
			fmt.Fprintln(s.out, p.text)
		}
	}
	if s.manual == "" {
		return nil
	}
	data, err := os.ReadFile(s.manual)
	if err != nil {
		return err
	}
	manual, plots := string(data), map[string]string{}
	for _, p := range passages {
		if p.plot != nil && len(p.plot.lines) > 0 {
			name := strings.TrimSuffix(filepath.Base(s.manual), ".md") + "-" + p.name + ".svg"
			plots[name] = p.plot.svg()
			p.text += fmt.Sprintf("\n![%s](%s)\n", p.plot.title, name)
		}
		if manual, err = splice(manual, p.name, p.text); err != nil {
			return fmt.Errorf("%s: %w", s.manual, err)
		}
	}
	for name, svg := range plots {
		if err := replaceFile(filepath.Join(filepath.Dir(s.manual), name), svg); err != nil {
			return err
		}
	}
	return replaceFile(s.manual, manual)
}

// splice replaces what lies between two markers.
func splice(manual, name, text string) (string, error) {
	begin, end := "<!-- begin "+name+" -->\n", "<!-- end "+name+" -->"
	before, rest, _ := strings.Cut(manual, begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return "", fmt.Errorf("expected the lines %s and %s", strings.TrimSpace(begin), end)
	}
	return before + begin + "\n" + text + "\n" + end + after, nil
}

// A table is Markdown.
type table struct{ strings.Builder }

func newTable(header ...string) *table {
	t := new(table)
	t.row(header...)
	t.WriteString(strings.Repeat("|---", len(header)) + "|\n")
	return t
}

func (t *table) row(cells ...string) { t.WriteString("| " + strings.Join(cells, " | ") + " |\n") }

// figure has three significant digits, or all those before the point.
func figure(x float64) string {
	if x >= 100 {
		return humanize.Comma(int64(math.Round(x)))
	}
	return strconv.FormatFloat(x, 'g', 3, 64)
}

// duration shows milliseconds, and nothing for a time that was not measured.
func duration(ms float64) string {
	switch {
	case ms == 0:
		return ""
	case ms >= 10_000:
		return figure(ms/1000) + " s"
	}
	return figure(ms) + " ms"
}

func size(bytes int64) string {
	if bytes >= 4<<30 {
		return figure(float64(bytes)/(1<<30)) + " GiB"
	}
	return figure(float64(bytes)/(1<<20)) + " MiB"
}

func percent(share float64) string { return strconv.FormatFloat(100*share, 'g', 3, 64) + "%" }

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "**missed**"
}
