package view

import (
	"context"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/sgpd/sgpd/engine"
)

// A Heading says which version some rows are from, and what they hold.
type Heading struct {
	Version uint64
	// LabelColumn is empty if the rows have no label.
	LabelColumn string
	Columns     []string
}

// HeadingOf returns the heading of results.
func HeadingOf(r *engine.Results) Heading { return Heading{r.Version(), r.LabelColumn(), r.Columns()} }

// Rows takes a heading, and then the rows under it.
type Rows interface {
	Start(Heading)
	Write(engine.Row) error
}

// Brief writes rows for a person to read: indented, rounded, and with no more
// columns than a screen holds. It must be flushed.
type Brief struct {
	out     *tabwriter.Writer
	labeled bool
	shown   int
}

// NewBrief returns a Brief that writes to out.
func NewBrief(out io.Writer) *Brief { return &Brief{out: Aligned(out)} }

// Start writes the names of the columns.
func (b *Brief) Start(h Heading) {
	const mostColumns = 8
	b.labeled, b.shown = h.LabelColumn != "", min(len(h.Columns), mostColumns)
	fmt.Fprint(b.out, "  id")
	if b.labeled {
		fmt.Fprint(b.out, "\t", h.LabelColumn)
	}
	for _, name := range h.Columns[:b.shown] {
		fmt.Fprint(b.out, "\t", cell(name))
	}
	if b.shown < len(h.Columns) {
		fmt.Fprintf(b.out, "\t(%d more)", len(h.Columns)-b.shown)
	}
	fmt.Fprintln(b.out)
}

// Write adds a row.
func (b *Brief) Write(row engine.Row) error {
	fmt.Fprint(b.out, "  ", cell(row.ID.String()))
	if b.labeled {
		fmt.Fprint(b.out, "\t", cell(row.Label))
	}
	for _, x := range row.Values[:b.shown] {
		fmt.Fprint(b.out, "\t", number(x))
	}
	_, err := fmt.Fprintln(b.out)
	return err
}

// Flush lines up the rows and writes them.
func (b *Brief) Flush() error { return b.out.Flush() }

// WriteTop writes the first k rows as a Brief.
func WriteTop(ctx context.Context, out io.Writer, r *engine.Results, k int) error {
	rows := NewBrief(out)
	rows.Start(HeadingOf(r))
	if err := r.Top(ctx, k, rows.Write); err != nil {
		return err
	}
	return rows.Flush()
}
