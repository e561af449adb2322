package engine

import (
	"context"
	"errors"

	"github.com/sgpd/sgpd/storage"
)

// Backup makes dir, which must be new or empty, a store that holds one whole
// version of this one: the graph, the analyses' specs, and the positions of
// sources. Results are recomputed when it is opened. Writes wait only while it
// links to the store's files, not while it copies them. Do not put a backup
// inside a store, which may delete it.
func (e *Engine) Backup(ctx context.Context, dir string) (g Graph, err error) {
	if err := e.enter(); err != nil {
		return g, err
	}
	defer e.life.RUnlock()
	var backup *storage.Backup
	err = e.exclusive(ctx, "linking a backup", func(ctx context.Context) error {
		g = graphOf(e.store.Summary())
		backup, err = e.store.Backup(ctx)
		return err
	})
	if err != nil {
		return g, err
	}
	err = backup.CopyTo(ctx, dir, func(done, total int64) { e.options.Progress("copying", done, total) })
	return g, errors.Join(err, backup.Close())
}
