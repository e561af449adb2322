// Package export writes all the results of an analysis, or all the edges, for
// the command line and the daemon alike.
package export

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
)

// Results writes a row for each vertex, in id order.
func Results(ctx context.Context, r *engine.Results, w io.Writer, format table.Format) error {
	rows := table.NewResults(w, format, r.LabelColumn(), r.Columns())
	err := rows.Survey(func(visit func(engine.ID) error) error {
		return r.Each(ctx, func(row engine.Row) error { return visit(row.ID) })
	})
	if err != nil {
		return err
	}
	if err := r.Each(ctx, func(row engine.Row) error { return rows.Write(row.ID, row.Label, row.Values) }); err != nil {
		return err
	}
	return rows.Flush()
}

// errOvertaken says that a batch changed the columns before any edge was written.
var errOvertaken = errors.New("the graph has changed")

// Graph writes the edges of one version, and returns that version. Writes to
// the graph wait for w.
func Graph(ctx context.Context, e *engine.Engine, w io.Writer, format table.Format) (uint64, error) {
	for {
		if version, err := tryGraph(ctx, e, w, format); !errors.Is(err, errOvertaken) {
			return version, err
		}
	}
}

func tryGraph(ctx context.Context, e *engine.Engine, w io.Writer, format table.Format) (uint64, error) {
	g, begun := e.Status().Graph, false
	edges := table.NewEdges(w, format, g.Weighted)
	err := edges.Survey(func(visit func(engine.ID) error) error {
		return e.Edges(ctx, func(src, dst engine.ID, _ float64) error { return cmp.Or(visit(src), visit(dst)) })
	})
	if err != nil {
		return 0, err
	}
	err = e.Edges(ctx, func(src, dst engine.ID, weight float64) error {
		if !begun {
			now := e.Status().Graph // which nothing can change during the visit
			if now.Weighted != g.Weighted {
				return errOvertaken
			}
			g, begun = now, true
		}
		return edges.Write(src, dst, weight)
	})
	if err != nil {
		return 0, err
	}
	if !begun && g.Edges > 0 {
		return 0, errOvertaken
	}
	return g.Version, edges.Flush()
}
