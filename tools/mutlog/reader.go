// Package mutlog reads mutation logs into batches, and resumes where an earlier
// run stopped. docs/formats.md describes the log.
//
// A replay opens the log, passes the position that the store holds for
// Reader.Source to Reader.Resume, and then applies what Reader.Fill reads until
// io.EOF. Each batch carries the position after it.
package mutlog

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/text"
)

const (
	formatLog      = "log"
	formatEdgeList = "edgelist"
)

// A Line is one line of a log, for Options.Visit.
type Line struct {
	// Number counts from 1.
	Number int64
	// Text has no line ending, and is valid during the visit.
	Text []byte
	// Err says why the line is bad, or is nil.
	Err error
}

// ErrChanged marks a log that was truncated, rewritten, replaced or rotated.
var ErrChanged = input.ErrChanged

// Options say how a log is read. The zero value detects everything.
type Options struct {
	// Format (--format) decides what a line such as `a 1 2` is: an operation
	// under "log", an edge from the vertex a under "edgelist".
	Format string

	// Columns (--columns) names the fields of a plain edge list, as in tools.Options.
	Columns string

	// Header (--header) and NoComments (--no-comments) are as in tools.Options.
	Header, NoComments bool

	// Timed passes the times in the log to its batches, for a store with a
	// window. Otherwise they are not read.
	Timed bool

	// Follow makes the end of a file or FIFO a pause: Fill returns the whole
	// lines that have arrived, waits if there are none, and never returns io.EOF.
	Follow bool

	// BadLine, if set, is given a *LineError for each line that cannot be read,
	// which is then skipped. A fault of the whole file still ends the read.
	BadLine func(error)

	// Visit, if set, takes the place of BadLine. It is called after each line that
	// added to the batch, and after each bad one, which is skipped. If it returns
	// true the batch ends; a batch with only bad lines is empty but for its position.
	Visit func(Line) (full bool)

	// Memory bounds the window of a decompressor. Zero means 8 MiB.
	Memory int64

	// Stdin is read for the path "-". Nil means os.Stdin.
	Stdin io.Reader

	// Progress, if set, is called on the reading goroutine with the bytes read
	// so far, as stored, and the size of the file, which is 0 for a pipe.
	Progress func(done, total int64)
}

// Validate reports mistakes in the options themselves, without opening a file.
func (o Options) Validate() error {
	if o.Format != "" && o.Format != formatLog && o.Format != formatEdgeList {
		return fmt.Errorf("unknown log format %q: the formats are %s and %s", o.Format, formatLog, formatEdgeList)
	}
	_, err := edgelist.ParseColumns(o.Columns)
	return err
}

func (o Options) table() edgelist.Options {
	columns, _ := edgelist.ParseColumns(o.Columns) // validated
	return edgelist.Options{
		Columns: columns, Forced: o.Format != "", Header: o.Header, NoComments: o.NoComments,
		Timed: o.Timed, Growing: o.Follow, BadLine: o.BadLine,
	}
}

// A Limit ends a batch. A zero field sets no limit.
type Limit struct {
	// Mutations bounds Batch.Len.
	Mutations int
	// Bytes bounds Batch.Bytes. A batch takes at least one mutation, and the
	// strings of its last may pass the bound.
	Bytes int64
}

// A Reader reads one log. It is not safe for concurrent use.
type Reader struct {
	ctx       context.Context
	file      *input.File
	opts      Options
	source    string
	parser    parser
	position  []byte
	rest      graph.Batch // of a line whose first mutations Resume passed over
	started   bool
	visited   bool   // Options.Visit has seen a line of this batch
	first     int64  // the line at which the last batch began
	firstName string // of the part that holds that line
	err       error  // ends every later Fill
}

// Open opens the log at path, which may be a folder of parts, or standard input for "-". Once ctx is done the
// reader fails, even while it waits for a pipe.
func Open(ctx context.Context, path string, opts Options) (*Reader, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	open := input.Open
	if opts.Follow {
		open = input.Follow
	}
	file, err := open(ctx, path, input.Options{Stdin: opts.Stdin, Progress: opts.Progress, Memory: opts.Memory})
	if err != nil {
		return nil, err
	}
	r := &Reader{ctx: ctx, file: file, opts: opts}
	lines := text.NewLines(file)
	lines.Live = lines.Live || !file.Regular()
	lines.Track()
	r.parser.start(lines, opts.Format, opts.table())
	if file.Regular() {
		r.source, err = canonical(path)
		r.parser.vet = func() error { return r.vet(path) }
	}
	if err == nil && opts.Format == "" {
		err = r.refuseOtherFormats()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", file.Name, err), file.Close())
	}
	return r, nil
}

// canonical returns one name for all the ways to spell path, or "" for a file
// that has none, such as a deleted one behind /dev/stdin.
func canonical(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	resolved, _ := filepath.EvalSymlinks(path)
	return resolved, nil
}

// Source returns the name under which the log's position is stored: its
// absolute path. It is empty for a pipe or standard input, which have no
// position and are always read from their start.
func (r *Reader) Source() string { return r.source }

// Fill empties b and reads into it, up to the limit, a commit line or the end of
// the log. It sets the batch's position if the log has a Source. Without
// Options.Visit it never returns an empty batch: when no mutation is left the
// error is io.EOF. A bad line leaves b empty, and fails this call and all later ones.
func (r *Reader) Fill(b *graph.Batch, limit Limit) error {
	b.Reset()
	r.started, r.visited, r.first = true, false, r.parser.lines.Number()+1
	if r.err == nil {
		r.err = r.ctx.Err()
	}
	if errors.Is(r.err, input.ErrIdle) { // the caller has done the waiting
		r.err = r.parser.lines.Poll()
	}
	r.firstName = r.parser.lines.Name()
	watched := r.opts.Visit != nil
	full := false
	if r.err == nil && r.rest.Len() > 0 {
		mutation.AppendRange(b, &r.rest, 0, r.rest.Len())
		r.rest.Reset()
		full = watched && r.visit(nil) || limit.Mutations > 0 && b.Len() >= limit.Mutations
	}
	for r.err == nil && !full {
		before := b.Len()
		if before == longBatch {
			mutation.GrowBatch(b, limit.Bytes)
		}
		commit, err := r.parser.next(b)
		if err != nil {
			full, r.err = r.recover(b, err)
		} else if watched && b.Len() > before {
			full = r.visit(nil)
		}
		full = full || b.Len() > 0 && (commit || limit.Mutations > 0 && b.Len() >= limit.Mutations || limit.Bytes > 0 && b.Bytes()+mutation.BatchBytes(1) > limit.Bytes)
	}
	if errors.Is(r.err, io.EOF) && r.file.Supplied() {
		r.position = r.encodePosition() // a header row with no edges below it counts too
	}
	// The whole lines before a rotation are as good as any.
	if ended := errors.Is(r.err, io.EOF) || errors.Is(r.err, ErrChanged); r.err != nil && (!ended || b.Len() == 0 && !r.visited) {
		b.Reset()
		return r.err
	}
	r.position = r.encodePosition()
	if r.source != "" {
		b.SetPosition(r.source, r.position)
	}
	return nil
}

// recover deals with what stopped the parser, and reports whether the batch ends here.
func (r *Reader) recover(b *graph.Batch, err error) (full bool, _ error) {
	switch {
	case errors.Is(err, input.ErrIdle):
		if b.Len() > 0 || r.visited {
			return true, nil
		}
		if r.file.Supplied() {
			return false, err
		}
		r.first = r.parser.lines.Number() + 1
		if err := r.file.Wait(); err != nil {
			return false, err
		}
		return false, r.parser.lines.Poll()
	case errors.Is(err, io.EOF) && r.parser.edges != nil:
		return false, cmp.Or(r.parser.edges.Conclude(), err)
	case errors.Is(err, io.EOF) && !r.parser.begun:
		return false, cmp.Or(edgelist.CheckEmpty(r.parser.lines), err)
	case r.opts.Visit == nil:
		return false, r.parser.lines.Skip(r.opts.BadLine, err)
	}
	err = r.parser.lines.Skip(func(bad error) { full = r.visit(errors.Unwrap(bad)) }, err)
	return full, err
}

func (r *Reader) visit(bad error) (full bool) {
	r.visited = true
	return r.opts.Visit(Line{r.parser.lines.Number(), bytes.TrimRight(r.parser.lines.Line(), "\r\n"), bad})
}

// Description returns a line for the user on how the lines so far were read.
func (r *Reader) Description() string {
	description := "mutation log"
	if edges := r.parser.edges; edges != nil && r.parser.Operations {
		description += " with plain edges, " + edges.String()
	} else if edges != nil {
		description = "edge list, " + edges.String()
	}
	return description + r.parser.lines.Encoding() + r.file.Encoding()
}

// Close closes the file.
func (r *Reader) Close() error { return r.file.Close() }

// Place names the file and lines of the last batch, for a message about it.
func (r *Reader) Place() string {
	last := r.parser.lines.Number()
	if name := r.parser.lines.Name(); name != r.firstName {
		return fmt.Sprintf("%s:%d to %s:%d", r.firstName, r.first, name, last)
	}
	if last <= r.first {
		return fmt.Sprintf("%s:%d", r.parser.lines.Name(), last)
	}
	return fmt.Sprintf("%s:%d-%d", r.parser.lines.Name(), r.first, last)
}

// longBatch is the length at which a batch is taken to go on to its limit.
const longBatch = 1 << 14
