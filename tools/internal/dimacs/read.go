// Package dimacs reads and writes the graphs of the DIMACS challenges, and
// those of PACE, which borrow their problem line.
package dimacs

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/numbered"
	"github.com/sgpd/sgpd/tools/internal/text"
)

const comments = `\A(?:\s|(?:c(?:[ \t][^\r\n]*|[^\w\s][^\r\n]*)?|[#%][^\r\n]*)[\r\n])*`

var (
	problemLine = regexp.MustCompile(comments + `p[ \t]+(?:[a-zA-Z]+[ \t]+\d+[ \t]+\d+|aux[ \t]+sp[ \t])`)
	allComments = regexp.MustCompile(comments + `(?:c[^\r\n]*)?\z`)
)

// Matches reports whether a file that begins with head has a problem line.
func Matches(head []byte) bool { return problemLine.Match(head) }

// MayFollow reports whether head is all comments, so that a problem line may yet come.
func MayFollow(head []byte) bool { return allComments.Match(head) }

// A problem is a kind of file, by the word after p.
type problem struct {
	prefix     string // of an edge's line
	undirected bool
}

var problems = map[string]problem{
	"sp": {prefix: "a "}, "max": {prefix: "a "},
	"edge": {"e ", true}, "edges": {"e ", true}, "col": {"e ", true},
	"tw": {"", true}, "td": {"", true}, "tdp": {"", true}, "ds": {"", true}, "cep": {"", true}, "tww": {"", true},
}

type reader struct {
	problem
	lines   *text.Lines
	fields  [][]byte
	n, m    uint64
	summary graphio.Summary
	decided bool // whether the edges have weights
	marks   bool // there were lines about vertices
}

// Read streams a graph to sink. With badLine, a line after the problem line
// that cannot be read is reported to it and skipped.
func Read(lines *text.Lines, sink graphio.Sink, badLine func(error)) (graphio.Summary, error) {
	r := &reader{lines: lines, fields: make([][]byte, 0, 5)}
	fields, err := r.next()
	if errors.Is(err, io.EOF) {
		return graphio.Summary{}, fmt.Errorf("%s has no DIMACS problem line, such as: p sp VERTICES ARCS", lines.Name())
	} else if err != nil {
		return graphio.Summary{}, err
	}
	if err = r.readProblem(fields); err == nil {
		sink, err = numbered.Begin(sink, r.n, r.undirected, true)
	}
	if err != nil {
		return graphio.Summary{}, lines.Refuse(err)
	}
	err = r.readEdges(sink, badLine)
	if r.marks {
		r.summary.Description += ", n lines skipped"
	}
	return r.summary, err
}

// next returns the fields of the next line that is not a comment.
func (r *reader) next() ([][]byte, error) {
	for {
		line, err := r.lines.Next()
		if err != nil {
			return nil, err
		}
		if fields := numbered.Fields(r.fields, line); len(fields) > 0 && fields[0][0] != 'c' {
			return fields, nil
		}
	}
}

func (r *reader) readProblem(fields [][]byte) (err error) {
	if len(fields) < 2 || string(fields[0]) != "p" {
		return errors.New("expected a DIMACS problem line, such as: p sp VERTICES ARCS")
	}
	name := strings.ToLower(string(fields[1]))
	var known bool
	switch r.problem, known = problems[name]; {
	case name == "aux":
		return errors.New("this DIMACS file holds coordinates or queries: the graph is in the .gr file")
	case !known:
		return fmt.Errorf("the DIMACS problem %s is not read: those that are include sp, max, edge and col", text.Quote(fields[1]))
	case len(fields) != 4:
		return errors.New("a problem line is p, the problem, and the counts of vertices and edges")
	}
	if r.n, err = numbered.VertexCount(fields[2]); err != nil {
		return err
	}
	if r.m, err = numbered.Natural(fields[3], "edge count"); err != nil {
		return err
	}
	r.summary.Description = "DIMACS, problem " + name
	if r.undirected {
		r.summary.Description += " (undirected)"
	}
	r.summary.Description += fmt.Sprintf(", vertices 1 to %d", r.n)
	return nil
}

func (r *reader) readEdges(sink graphio.Sink, badLine func(error)) error {
	// A line that was skipped may have been one of the declared edges, or none.
	var skipped uint64
	for {
		entry, fast := numbered.Entry{}, false
		if r.decided {
			entry, fast = numbered.FastEntry(r.lines, r.prefix, r.n, r.summary.Weighted)
		}
		if !fast {
			fields, err := r.next()
			switch found := r.summary.Edges + skipped; {
			case errors.Is(err, io.EOF) && found >= r.m:
				return nil
			case errors.Is(err, io.EOF):
				return numbered.Short(r.lines.Name(), found, r.m, "edges")
			case err != nil:
				return err
			case string(fields[0]) == "p":
				return r.lines.Refuse(errors.New("this is a second problem line, and a file holds one graph"))
			case string(fields[0]) == "n":
				r.marks = true
				continue
			}
			if entry, err = r.parse(fields); err != nil {
				if err := r.lines.Skip(badLine, r.lines.Errorf("%w", err)); err != nil {
					return err
				}
				skipped++
				continue
			}
		}
		if r.summary.Edges == r.m {
			return r.lines.Refuse(fmt.Errorf("the file goes on after the %d edges that it declares", r.m))
		}
		r.summary.Edges++
		if err := entry.Send(sink); err != nil {
			return r.lines.Refuse(err)
		}
	}
}

// parse lets the first good edge say whether all have weights, unless they are arcs, which do.
func (r *reader) parse(fields [][]byte) (numbered.Entry, error) {
	if r.prefix != "" {
		if string(fields[0]) != r.prefix[:1] {
			return numbered.Entry{}, fmt.Errorf("in this problem a line starts with %s, n or c", r.prefix[:1])
		}
		fields = fields[1:]
	}
	weighted := r.summary.Weighted
	if !r.decided {
		weighted = len(fields) > 2 || !r.undirected
	}
	entry, err := numbered.ParseEntry(fields, r.n, weighted)
	if err == nil {
		r.decided, r.summary.Weighted = true, weighted
	}
	return entry, err
}
