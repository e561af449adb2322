package cli

import (
	"context"
	"errors"
	"io"
	"iter"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/export"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
)

// A localStore is a store that this process has open.
type localStore struct{ *engine.Engine }

func (s localStore) Status(context.Context) (engine.Status, error) { return s.Engine.Status(), nil }

func (s localStore) Drop(ctx context.Context, name string) error { return s.DropContext(ctx, name) }

func (s localStore) Backup(ctx context.Context, dir string) (uint64, error) {
	g, err := s.Engine.Backup(ctx, dir)
	return g.Version, err
}

func (s localStore) Top(ctx context.Context, name string, k int, rows view.Rows) (summary []engine.Figure, err error) {
	err = s.Read(ctx, name, func(r *engine.Results) error {
		rows.Start(view.HeadingOf(r))
		summary = r.Summary()
		return r.Top(ctx, k, rows.Write)
	})
	return summary, err
}

func (s localStore) Get(ctx context.Context, name string, ids iter.Seq[engine.ID], rows view.Rows, missing func(error)) error {
	next, stop := iter.Pull(ids)
	defer stop()
	id, more := next() // Read starts again if it has to recompute damaged results, and the ids go on from where they were
	return s.Read(ctx, name, func(r *engine.Results) error {
		rows.Start(view.HeadingOf(r))
		for ; more; id, more = next() {
			if err := ctx.Err(); err != nil {
				return err
			}
			row, err := r.Get(id)
			if err == nil {
				err = rows.Write(row)
			}
			if errors.Is(err, engine.ErrNoVertex) {
				missing(err)
			} else if err != nil {
				return err
			}
		}
		return nil
	})
}

func (s localStore) Path(ctx context.Context, name string, to engine.ID, rows view.Rows) error {
	return s.Read(ctx, name, func(r *engine.Results) error {
		rows.Start(view.HeadingOf(r))
		return r.Path(to, func(row engine.Row) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return rows.Write(row)
		})
	})
}

func (s localStore) Export(ctx context.Context, name string, w io.Writer, format table.Format) error {
	return s.Read(ctx, name, func(r *engine.Results) error { return export.Results(ctx, r, w, format) })
}

func (s localStore) ExportGraph(ctx context.Context, w io.Writer, format table.Format) error {
	_, err := export.Graph(ctx, s.Engine, w, format)
	return err
}
