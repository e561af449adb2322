package engine

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// Vertex describes a vertex, or returns ErrNoVertex. It does not wait for a
// refinement, so its version may be ahead of the results'. It does wait for a
// batch that goes in by steps, such as the deletion of a hub, to be whole.
func (e *Engine) Vertex(id ID) (info VertexInfo, err error) {
	err = e.readWhole(context.Background(), func() error {
		info, err = e.store.Vertex(context.Background(), id)
		return err
	})
	return info, err
}

// readWhole calls read again, after finishing the last batch, if the writer had left that unfinished.
func (e *Engine) readWhole(ctx context.Context, read func() error) error {
	if err := e.awaitLoad(ctx); err != nil {
		return err
	}
	for {
		if err := read(); errors.Is(err, storage.ErrStalePage) {
			return goneError{err}
		} else if !errors.Is(err, storage.ErrUnfinished) {
			return err
		}
		if err := e.withWriter(ctx, "finishing the last batch", func(context.Context) error { return nil }); err != nil {
			return err
		}
	}
}

// A PageQuery picks a page of a vertex's neighbours. The zero value is the
// first page of its out-neighbours.
type PageQuery struct {
	// Incoming asks for the in-neighbours.
	Incoming bool
	// From is 0, or the Next of an earlier page. One from before the store was renumbered gets ErrGone.
	From uint64
	// Limit is the most neighbours to return. Zero, or more than 4,096, means 4,096.
	Limit int
}

// Neighbors returns a page of a vertex's neighbours, or ErrNoVertex. Like
// Vertex, it does not wait for a refinement.
func (e *Engine) Neighbors(id ID, q PageQuery) (page Page, err error) {
	direction := graph.Out
	if q.Incoming {
		direction = graph.In
	}
	err = e.readWhole(context.Background(), func() error {
		page, err = e.store.Neighbors(context.Background(), id, direction, q.From, cmp.Or(q.Limit, math.MaxInt))
		return err
	})
	return page, err
}
