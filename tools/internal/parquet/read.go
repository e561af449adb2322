// Package parquet reads tables of edges from Parquet files.
package parquet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/sgpd/sgpd/internal/parquetfile"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/graphio"
)

// Options are the settings of a Table.
type Options struct {
	Columns edgelist.Columns // by position; nil matches them by name
	Memory  int64            // for pages and dictionaries
	BadLine func(error)      // if set, it is told of a row that is no edge, which is skipped
}

// Matches reports whether path is a regular file that starts as Parquet does:
// with the magic word, then a page header or a footer.
func Matches(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var head [5]byte
	_, err = io.ReadFull(file, head[:])
	return err == nil && (string(head[:]) == parquetfile.Magic+"\x15" || string(head[:4]) == "PARE" && endsWith(file, "PARE"))
}

func endsWith(file *os.File, magic string) bool {
	tail := make([]byte, len(magic))
	if _, err := file.Seek(-int64(len(tail)), io.SeekEnd); err != nil {
		return false
	}
	_, err := io.ReadFull(file, tail)
	return err == nil && string(tail) == magic
}

// A Table streams the parts of one table to a sink.
type Table struct {
	Options
	Sink    graphio.Sink
	Summary graphio.Summary

	first, columns string // the first part's name, and which of its columns were read
}

// A row has a cursor for each role, or nil.
type row struct{ src, dst, weight, sign *parquetfile.Cursor }

// Read streams a part, and tells progress what share of it is done.
func (t *Table) Read(ctx context.Context, name string, source io.ReaderAt, size int64, progress func(share float64)) error {
	if err := t.read(ctx, name, source, size, progress); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	progress(1)
	return nil
}

func (t *Table) read(ctx context.Context, name string, source io.ReaderAt, size int64, progress func(float64)) error {
	file, err := parquetfile.Open(source, size, t.Memory)
	if err != nil {
		return err
	}
	defer file.Close()
	r, err := t.choose(name, file)
	if err != nil {
		return err
	}
	for {
		if file.Row()%(1<<14) == 0 {
			progress(float64(file.Row()) / float64(max(file.Rows, 1)))
			if ctx.Err() != nil {
				return ctx.Err()
			}
		}
		if err := file.Next(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		e, culprit, err := r.edge()
		switch {
		case err != nil && t.BadLine != nil:
			t.BadLine(fmt.Errorf("%s: row %d, column %q: %w", name, file.Row(), culprit.Name, err))
		case err != nil:
			return fmt.Errorf("row %d, column %q: %w", file.Row(), culprit.Name, err)
		default:
			if err := t.send(e); err != nil {
				return fmt.Errorf("row %d: %w", file.Row(), err)
			}
		}
	}
}

// measuredPages bounds the reads of Measure.
const measuredPages = 4096

// Measure returns the least Memory for the parts at paths. Of a long table it
// sees the start, and allows for pages of twice the size later. It passes over
// any fault, which Read will report.
func (t *Table) Measure(paths []string) (memory int64) {
	left := measuredPages
	for _, path := range paths {
		need, seen := t.measure(path, left)
		memory, left = max(memory, need), left-max(seen, 1)
		if left <= 0 {
			return 2 * memory
		}
	}
	return memory
}

func (t *Table) measure(path string, pages int) (memory int64, seen int) {
	source, err := os.Open(path)
	if err != nil {
		return 0, 0
	}
	defer source.Close()
	size, _ := source.Seek(0, io.SeekEnd) // with no size, Open fails
	file, err := parquetfile.Open(source, size, 0)
	if err != nil {
		return 0, 0
	}
	defer file.Close()
	if _, err := t.choose(path, file); err == nil {
		memory, seen, _ = file.Measure(pages)
	}
	return memory, seen
}

// choose finds the columns of a part, which must be those of the first.
func (t *Table) choose(name string, file *parquetfile.Reader) (row, error) {
	roles, err := rolesOf(file.Columns, t.Columns)
	if err != nil {
		return row{}, err
	}
	read, rest := describe(file.Columns, roles)
	if t.first == "" {
		t.first, t.columns = name, read
		t.Summary.Description, t.Summary.Weighted = "Parquet"+read+rest, slices.Contains(roles, edgelist.Weight)
		t.Summary.Timed = slices.Contains(roles, edgelist.Time)
	} else if read != t.columns {
		return row{}, fmt.Errorf("this part has %s, and %s has %s", read[2:], t.first, t.columns[2:])
	}
	cursor := func(role edgelist.Role) *parquetfile.Cursor {
		if i := slices.Index(roles, role); i >= 0 {
			return file.Cursor(i)
		}
		return nil
	}
	return row{cursor(edgelist.Source), cursor(edgelist.Target), cursor(edgelist.Weight), cursor(edgelist.Sign)}, nil
}

type edge struct {
	src, dst graph.ID
	weight   float64
	deleted  bool
}

// edge returns the current row, or the column that keeps it from being an edge.
func (r *row) edge() (e edge, culprit *parquetfile.Cursor, err error) {
	if e.src, err = idOf(r.src); err != nil {
		return e, r.src, err
	}
	if e.dst, err = idOf(r.dst); err != nil {
		return e, r.dst, err
	}
	if r.sign != nil {
		sign, err := numberOf(r.sign)
		if err == nil && sign != 1 && sign != -1 {
			err = fmt.Errorf("a sign is 1, which adds the edge, or -1, which deletes it; if %v is a weight, say so with --columns", sign)
		}
		e.deleted = sign == -1
		if err != nil || e.deleted {
			return e, r.sign, err
		}
	}
	e.weight = 1
	if r.weight != nil {
		e.weight, err = numberOf(r.weight)
	}
	return e, r.weight, err
}

func (t *Table) send(e edge) error {
	if !e.deleted {
		t.Summary.Edges++
		return t.Sink.Edge(e.src, e.dst, e.weight)
	}
	if sink, ok := t.Sink.(interface {
		Delete(src, dst graph.ID) error
	}); ok {
		return sink.Delete(e.src, e.dst)
	}
	return errors.New("this row deletes an edge, which only an import can do")
}
