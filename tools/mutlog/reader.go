// Package mutlog reads mutation logs into batches, and resumes where an earlier
// run stopped. docs/formats.md describes the log.
//
// A replay opens the log, passes the position that the store holds for
// Reader.Source to Reader.Resume, and then applies what Reader.Fill reads until
// io.EOF. Each batch carries the position after it.
package mutlog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/text"
)

const (
	formatLog      = "log"
	formatEdgeList = "edgelist"
)

// Options say how a log is read. The zero value detects everything.
type Options struct {
	// Format (--format) settles what a line such as `a 1 2` is: an operation
	// under "log", an edge from the vertex a under "edgelist".
	Format string

	// Columns (--columns) names the fields of a plain edge list, as in tools.Options.
	Columns string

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
	ctx      context.Context
	file     *input.File
	source   string
	parser   parser
	position []byte
	started  bool
	first    int64 // the line at which the last batch began
	err      error // ends every later Fill
}

// Open opens the log at path, or standard input for "-". Once ctx is done the
// reader fails, even while it waits for a pipe.
func Open(ctx context.Context, path string, opts Options) (*Reader, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	file, err := input.Open(ctx, path, input.Options{Stdin: opts.Stdin, Progress: opts.Progress})
	if err != nil {
		return nil, err
	}
	r := &Reader{ctx: ctx, file: file}
	if file.Regular() {
		if r.source, err = canonical(path); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	lines := text.NewLines(file)
	lines.Live = !file.Regular()
	lines.Track()
	columns, _ := edgelist.ParseColumns(opts.Columns) // validated
	r.parser = parser{lines: lines, format: opts.Format, columns: columns}
	r.parser.Operations = opts.Format == formatLog
	if opts.Format == "" {
		if err := r.parser.refuseOtherFormats(); err != nil {
			return nil, errors.Join(fmt.Errorf("%s: %w", file.Name, err), file.Close())
		}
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
// the log. It sets the batch's position if the log has a Source. It never
// returns an empty batch: when no mutation is left the error is io.EOF.
// A bad line leaves b empty, and fails this call and all later ones.
func (r *Reader) Fill(b *storage.Batch, limit Limit) error {
	b.Reset()
	r.started, r.first = true, r.parser.lines.Number()+1
	if r.err == nil {
		r.err = r.ctx.Err()
	}
	for r.err == nil {
		var commit bool
		commit, r.err = r.parser.next(b)
		if b.Len() > 0 && (commit || b.Len() == limit.Mutations || limit.Bytes > 0 && b.Bytes()+storage.BatchBytes(1) > limit.Bytes) {
			break
		}
	}
	if r.err != nil && (b.Len() == 0 || !errors.Is(r.err, io.EOF)) {
		b.Reset()
		return r.err
	}
	if r.position = r.encodePosition(); r.source != "" {
		b.SetPosition(r.source, r.position)
	}
	return nil
}

// Description returns a line for the user on how the lines so far were read.
func (r *Reader) Description() string {
	description := "mutation log"
	if edges := r.parser.edges; edges != nil && r.parser.Operations {
		description += " with plain edges, " + edges.String()
	} else if edges != nil {
		description = "edge list, " + edges.String()
	}
	return description + r.file.Encoding()
}

// Close closes the file.
func (r *Reader) Close() error { return r.file.Close() }

// Place names the file and lines of the last batch, for a message about it.
func (r *Reader) Place() string {
	last := r.parser.lines.Number()
	if last <= r.first {
		return fmt.Sprintf("%s:%d", r.file.Name, last)
	}
	return fmt.Sprintf("%s:%d-%d", r.file.Name, r.first, last)
}
