package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
)

// Results is one whole version of an analysis's results. It is valid during
// the call that it is passed to.
type Results struct {
	out    *output
	width  int
	values []float64 // of the row in hand
	// The last vertex that a result named, and its id.
	named uint32
	name  string
}

// A Row is the result of one vertex.
type Row struct {
	ID ID
	// Label is its best label, if one has reached it, or the id of the vertex
	// that is its result.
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
	r := &Results{out: o, width: o.layout.Width()}
	if !o.layout.Named {
		r.values = make([]float64, len(o.layout.Columns))
	}
	defer func() { r.out = nil }() // a later use must not read memory that is no longer mapped
	return true, read(r)
}

// Version returns the version of the graph that the results reflect.
func (r *Results) Version() uint64 { return r.out.version }

// Columns names the lanes of each row's values.
func (r *Results) Columns() []string { return slices.Clone(r.out.layout.Columns[:len(r.values)]) }

// LabelColumn names the rows' label, or is empty if they have none.
func (r *Results) LabelColumn() string {
	switch l := r.out.layout; {
	case l.Labeled:
		return "label"
	case l.Named:
		return l.Columns[0]
	}
	return ""
}

func (r *Results) exists(v uint32) bool { return v < r.out.slots && bitset.Set(r.out.exists.S).Has(v) }

func (r *Results) lanes(v uint32) []float64 { return r.out.values[int(v)*r.width:][:r.width] }

func (r *Results) row(id ID, v uint32) (Row, error) {
	row := Row{ID: id, Values: r.values}
	copy(row.Values, r.lanes(v))
	switch l := &r.out.layout; {
	case l.Named:
		if named := uint32(r.lanes(v)[0]); named != r.named || r.name == "" {
			label, err := r.out.names.ID(named)
			if err != nil {
				return row, err
			}
			r.named, r.name = named, label.String()
		}
		row.Label = r.name
	case l.Labeled:
		if best := slices.Max(row.Values); best > 0 {
			row.Label = l.Columns[slices.Index(row.Values, best)]
		}
	case r.out.divisor != 0:
		row.Values[0] /= r.out.divisor
	}
	return row, nil
}

func (r *Results) visit(id ID, v uint32, visit func(Row) error) error {
	row, err := r.row(id, v)
	if err != nil {
		return err
	}
	return visit(row)
}

func (r *Results) index(id ID) (uint32, error) {
	v, err := r.out.names.Index(id)
	if err == nil && !r.exists(v) {
		err = fmt.Errorf("%w: %q", ErrNoVertex, id)
	}
	return v, err
}

// Get returns the row of a vertex, or ErrNoVertex.
func (r *Results) Get(id ID) (Row, error) {
	v, err := r.index(id)
	if err != nil {
		return Row{}, err
	}
	row, err := r.row(id, v)
	row.Values = slices.Clone(row.Values)
	return row, err
}

// Path visits the vertices of a best path, from the source to the given
// vertex, or returns ErrNoPath. Which of several equally good paths it takes
// depends on the graph's history.
func (r *Results) Path(to ID, visit func(Row) error) error {
	if !r.out.layout.Paths {
		return errors.New("this analysis has no paths")
	}
	v, err := r.index(to)
	if err != nil {
		return err
	}
	path := []uint32{v}
	for before := r.lanes(v)[r.width-1]; before != strategy.Root; before = r.lanes(uint32(before))[r.width-1] {
		if before == strategy.NoPath || len(path) > int(r.out.slots) {
			return fmt.Errorf("%w to %q", ErrNoPath, to)
		}
		path = append(path, uint32(before))
	}
	for _, v := range slices.Backward(path) {
		id, err := r.out.names.ID(v)
		if err == nil {
			err = r.visit(id, v, visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// A Figure is one number that sums up an analysis, such as a total.
type Figure = strategy.Figure

// Summary returns the figures that sum up the results, if the analysis has any.
func (r *Results) Summary() []Figure {
	if r.out.layout.Summarize == nil {
		return nil
	}
	return r.out.layout.Summarize(func(yield func(uint32, []float64) bool) {
		for v := range r.out.slots {
			if r.exists(v) && !yield(v, r.lanes(v)) {
				return
			}
		}
	})
}

// Each visits every vertex in id order: integers by value, then strings by
// bytes. A row's values are valid during its visit.
func (r *Results) Each(ctx context.Context, visit func(Row) error) error {
	visited := 0
	return r.out.names.Each(r.exists, func(id ID, v uint32) error {
		if visited++; visited%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		return r.visit(id, v, visit)
	})
}
