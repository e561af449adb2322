package engine

import (
	"context"
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/storage"
)

// Results is one whole version of an analysis's results. It is valid during
// the call that it is passed to.
type Results struct {
	out    *output
	values []float64
}

// A Row is the result of one vertex.
type Row struct {
	ID ID
	// Label is its best label, if the analysis has labels and one has reached it.
	Label string
	// Values has a lane for each column.
	Values []float64
}

// Read calls read with the latest results of an analysis, which it recomputes
// first if they are stale. It does not wait for a refinement, but the next
// version waits for read to return, so read must not call the engine.
func (e *Engine) Read(ctx context.Context, name string, read func(*Results) error) error {
	for {
		a, err := e.find(name)
		if err != nil {
			return err
		}
		if done, err := a.out.read(read); done {
			return err
		}
		if err := e.exclusive(func() error { return e.ensure(ctx, name) }); err != nil {
			return err
		}
	}
}

func (o *output) read(read func(*Results) error) (bool, error) {
	o.mu.RLock()
	defer o.mu.RUnlock()
	if o.names == nil {
		return false, nil
	}
	r := &Results{out: o, values: make([]float64, len(o.layout.Columns))}
	defer func() { r.out = nil }() // a later use must not read memory that is no longer mapped
	return true, read(r)
}

// Version returns the version of the graph that the results reflect.
func (r *Results) Version() uint64 { return r.out.version }

// Columns names the lanes of each row's values.
func (r *Results) Columns() []string { return slices.Clone(r.out.layout.Columns) }

// LabelColumn names the rows' label, or is empty if they have none.
func (r *Results) LabelColumn() string {
	if r.out.layout.Labeled {
		return "label"
	}
	return ""
}

func (r *Results) exists(v uint32) bool { return v < r.out.slots && bitset.Set(r.out.exists.S).Has(v) }

func (r *Results) lanes(v uint32) []float64 {
	return r.out.values[int(v)*len(r.values):][:len(r.values)]
}

func (r *Results) row(id ID, v uint32) Row {
	row := Row{ID: id, Values: r.values}
	if copy(row.Values, r.lanes(v)); r.out.divisor != 0 {
		row.Values[0] /= r.out.divisor
	}
	if best := slices.Max(row.Values); r.out.layout.Labeled && best > 0 {
		row.Label = r.out.layout.Columns[slices.Index(row.Values, best)]
	}
	return row
}

// Get returns the row of a vertex, or ErrNoVertex.
func (r *Results) Get(id ID) (Row, error) {
	v, err := r.out.names.Index(id)
	if err != nil {
		return Row{}, err
	}
	if v == storage.NoIndex || !r.exists(v) {
		return Row{}, fmt.Errorf("%w: %q", ErrNoVertex, id)
	}
	row := r.row(id, v)
	row.Values = slices.Clone(row.Values)
	return row, nil
}

// Each visits every vertex in id order: integers by value, then strings by
// bytes. A row's values are valid during its visit.
func (r *Results) Each(ctx context.Context, visit func(Row) error) error {
	visited := 0
	return r.out.names.Each(r.exists, func(id ID, v uint32) error {
		if visited++; visited%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		return visit(r.row(id, v))
	})
}
