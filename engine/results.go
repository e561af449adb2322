package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/publish"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/mmapstate"
)

// Results is one whole version of an analysis's results. It is valid during
// the call that it is passed to.
type Results struct {
	reader publish.Reader

	values  []float64 // of the current row
	gaveRow bool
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
// first if they are stale. It does not wait for a refinement. The next version
// waits for read to return or to detach, so read must not call the engine.
//
// Under Options.Lazy, read may find that the saved results are damaged. They are then
// recomputed, and read is called again if it had been given no row.
func (e *Engine) Read(ctx context.Context, name string, read func(*Results) error) error {
	if err := e.enter(); err != nil {
		return err
	}
	defer e.life.RUnlock()
	for {
		a, err := e.find(name)
		if err != nil {
			return err
		}
		done, err := readOutput(&a.out, read)
		if errors.Is(err, mmapstate.ErrDamaged) && e.awaitLoad(ctx) == nil && !done {
			continue
		}
		if done || err != nil {
			return err
		}
		for _, s := range e.status.Load().Analyses {
			if s.Name == name && s.Spec == a.spec.Settings() && s.Err != nil && !e.closing.Load() {
				return s.Err
			}
		}
		if err := e.withWriter(ctx, "computing "+name, func(ctx context.Context) error { return e.ensure(ctx, name) }); err != nil {
			return err
		}
	}
}

// readOutput calls read if the output has results. It reports whether it had, unless they proved damaged before the first row.
func readOutput(out *publish.Output, read func(*Results) error) (done bool, err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer parallel.RecoverFault(&err)
	reader, ok := out.NewReader()
	if !ok {
		return false, nil
	}
	r := &Results{reader: reader}
	defer r.reader.Close()
	if !r.reader.Layout.Named {
		r.values = make([]float64, len(r.reader.Layout.Columns))
	}
	err = read(r)
	return r.gaveRow || !errors.Is(r.reader.Err(), mmapstate.ErrDamaged), cmp.Or(r.reader.Err(), err)
}

// Detach lets later versions be published while these results are still read,
// as when they go to a slow client. What those versions overwrite is kept in a
// temporary file. Each detaches by itself.
func (r *Results) Detach() { r.reader.Detach() }

// Version returns the version of the graph that the results reflect.
func (r *Results) Version() uint64 { return r.reader.Version }

// Columns names the lanes of each row's values.
func (r *Results) Columns() []string { return columnsOf(&r.reader.Layout) }

// LabelColumn names the rows' label, or is empty if they have none.
func (r *Results) LabelColumn() string { return labelColumnOf(&r.reader.Layout) }

func columnsOf(l *strategy.Layout) []string {
	if l.Named {
		return []string{}
	}
	return slices.Clone(l.Columns)
}

func labelColumnOf(l *strategy.Layout) string {
	switch {
	case l.Labeled:
		return "label"
	case l.Named:
		return l.Columns[0]
	}
	return ""
}

// bestLabel returns the label with the highest score, if the lanes are such scores and one has any.
func bestLabel(l *strategy.Layout, lanes []float64) string {
	if l.Labeled {
		if best := slices.Max(lanes); best > 0 {
			return l.Columns[slices.Index(lanes, best)]
		}
	}
	return ""
}

func (r *Results) exists(v uint32) bool { return r.reader.Lanes(v) != nil }

func (r *Results) row(id ID, v uint32) (Row, error) {
	row, lanes := Row{ID: id, Values: r.values}, r.reader.Lanes(v)
	if r.reader.Err() != nil {
		return row, r.reader.Err()
	}
	r.gaveRow = true
	copy(row.Values, lanes)
	if r.reader.Layout.Named {
		if named := uint32(lanes[0]); named != r.named || r.name == "" {
			label, err := r.reader.Names.ID(named)
			if err != nil {
				return row, err
			}
			r.named, r.name = named, label.String()
		}
		row.Label = r.name
	} else {
		row.Label = bestLabel(&r.reader.Layout, row.Values)
		if r.reader.Divisor != 0 {
			row.Values[0] /= r.reader.Divisor
		}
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
	v, err := r.reader.Names.Index(id)
	if err == nil && !r.exists(v) {
		err = cmp.Or(r.reader.Err(), fmt.Errorf("%w: %q", ErrNoVertex, id))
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
// depends on the graph's history. On a long path it detaches the results.
func (r *Results) Path(to ID, visit func(Row) error) error {
	if !r.reader.Layout.Paths {
		return ErrPathsUnsupported
	}
	v, err := r.index(to)
	if err != nil {
		return err
	}
	// A vertex knows only the one before it. So the path is walked back once to
	// find where each segment ends, and then a segment at a time to reverse it.
	ends, found := r.segmentEnds(v)
	if !found {
		return fmt.Errorf("%w to %q", ErrNoPath, to)
	}
	var segment []uint32
	for _, end := range slices.Backward(ends) {
		segment = segment[:0]
		for at := float64(end); at != strategy.Root && len(segment) < pathSegment; at = r.before(uint32(at)) {
			if r.reader.Err() != nil {
				return r.reader.Err()
			}
			segment = append(segment, uint32(at))
		}
		for _, v := range slices.Backward(segment) {
			id, err := r.reader.Names.ID(v)
			if err == nil {
				err = r.visit(id, v, visit)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// pathSegment is how many vertices of a path are reversed at a time.
const pathSegment = 4096

// segmentEnds returns v and every pathSegment-th vertex before it on its path, if it has one.
func (r *Results) segmentEnds(v uint32) (ends []uint32, found bool) {
	for at, length := float64(v), int64(0); at != strategy.Root; at, length = r.before(uint32(at)), length+1 {
		if at == strategy.NoPath || length > int64(r.reader.Slots) {
			return nil, false
		}
		if length == pathSegment {
			r.Detach()
		}
		if length%pathSegment == 0 {
			ends = append(ends, uint32(at))
		}
	}
	return ends, true
}

func (r *Results) before(v uint32) float64 {
	if lanes := r.reader.Lanes(v); lanes != nil {
		return lanes[len(lanes)-1]
	}
	return strategy.NoPath
}

// Summary returns the figures that sum up the results, if the analysis has any.
// If they cannot be found, Read returns the cause.
func (r *Results) Summary() []Figure { return r.reader.Summary() }

// Each visits every vertex in id order: integers by value, then strings by
// bytes. A row's values are valid during its visit.
func (r *Results) Each(ctx context.Context, visit func(Row) error) error {
	r.Detach()
	visited := 0
	return r.reader.Names.Each(r.exists, func(id ID, v uint32) error {
		visited++
		if visited%rowsPerCheck == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		return r.visit(id, v, visit)
	})
}
