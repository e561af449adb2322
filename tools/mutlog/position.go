package mutlog

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/text"
)

const positionVersion = 1

// A position is a place in a log, with what the lines before it showed about
// the way to read those after. Stores keep it, as JSON.
type position struct {
	Version int `json:"v"`
	text.Mark
	history
	Layout *edgelist.Layout `json:"layout,omitempty"`

	// A batch that is committed in parts leaves the place before it, and says how
	// much of it is in. A replay counts mutations in Ahead, and a daemon the lines
	// after those in Follow.Done.
	Ahead  int `json:"ahead,omitempty"`
	Follow struct {
		Done int `json:"done"`
	} `json:"follow,omitzero"`
}

// Position returns the place after the last batch, for Resume.
func (r *Reader) Position() []byte { return r.position }

func (r *Reader) encodePosition() []byte {
	p := position{Version: positionVersion, Mark: r.parser.lines.Mark(), history: r.parser.history}
	if r.parser.edges != nil {
		p.Layout = &r.parser.edges.Layout
	}
	encoded, _ := json.Marshal(p) // plain data, which cannot fail
	return encoded
}

// Resume moves to a position from an earlier reader of the same log. An empty
// one is the start. It must precede Fill.
//
// It reads the log up to there, without parsing, and refuses one in which any
// of that text has changed. Lines may have been appended.
func (r *Reader) Resume(encoded []byte) error {
	if r.started {
		return errors.New("cannot resume a log after reading from it")
	}
	if len(encoded) > 0 {
		r.started, r.err = true, r.resume(encoded)
	}
	return r.err
}

func (r *Reader) resume(encoded []byte) error {
	remedy := "give --from-start to apply the whole log to the graph as it now is"
	if r.opts.Follow {
		remedy = "put back the file that was being read, or give the new one another name"
	}
	var p position
	err := json.Unmarshal(encoded, &p)
	if p.Offset == 0 && p.Follow.Done > 0 { // a daemon's first batch
		p.Version = cmp.Or(p.Version, positionVersion)
	}
	if err != nil || p.Version != positionVersion || min(p.Offset, int64(p.Ahead)) < 0 || p.Layout != nil && p.Layout.Check() != nil {
		return fmt.Errorf("cannot resume %s: its stored position is damaged or from a later version; %s", r.file.Name, remedy)
	}
	if p.Offset > 0 {
		err = r.parser.lines.Resume(p.Mark)
	}
	if err == nil {
		r.adopt(p)
		err = r.pass(p.Ahead, p.Follow.Done)
	}
	if errors.Is(err, text.ErrChanged) {
		return fmt.Errorf("cannot resume %s: %w; %s", r.file.Name, err, remedy)
	} else if err != nil {
		return fmt.Errorf("cannot resume %s: %w", r.file.Name, err)
	}
	r.position = r.encodePosition()
	if r.rest.Len() > 0 { // no place lies amid a line
		r.position = slices.Clone(encoded)
	}
	return nil
}

// adopt takes on what the lines before a position showed. At the start of a file
// those are the lines of the file that it replaced when the log was rotated.
func (r *Reader) adopt(p position) {
	if p.Offset == 0 {
		if p.Layout == nil {
			r.parser.Operations, r.parser.Table = r.parser.Operations || p.Operations, p.Table
			return
		}
		r.parser.lines.Continue()
	}
	r.parser.Operations = r.parser.Operations || p.Operations
	r.parser.Names, r.parser.begun = p.Names, true
	if p.Layout != nil {
		if columns := r.parser.table.Columns; columns != nil && !slices.Equal(columns, p.Layout.Columns) {
			p.Layout.Columns, p.Layout.Given, p.Layout.Guessed, p.Layout.Direction, p.Layout.Dictionary = columns, true, false, 0, false
		}
		p.Layout.Forced = p.Layout.Forced || r.parser.format != ""
		r.parser.edges = edgelist.NewParser(*p.Layout, r.parser.lines, r.parser.table)
	}
}

// pass reads over so many mutations, and then so many lines that have any or are bad.
func (r *Reader) pass(mutations, lines int) error {
	var line graph.Batch
	for mutations > 0 || lines > 0 {
		line.Reset()
		_, err := r.parser.next(&line)
		bad := false
		if errors.Is(err, io.EOF) || errors.Is(err, input.ErrIdle) {
			return fmt.Errorf("%w: it is shorter than what was already applied", ErrChanged)
		} else if err := r.parser.lines.Skip(func(error) { bad = true }, err); err != nil {
			return err
		}
		n := min(mutations, line.Len())
		switch mutations -= n; {
		case mutations > 0, n == line.Len() && !bad:
		case lines > 0:
			lines--
		default:
			mutation.AppendRange(&r.rest, &line, n, line.Len())
		}
	}
	return nil
}
