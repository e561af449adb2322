package engine

import (
	"cmp"
	"context"
	"io"
	"iter"
	"math"

	"github.com/sgpd/sgpd/storage/graph"
)

// ReadVertex is Neighbors for a vertex whose attributes may not fit in memory.
// It calls read with a page whose Attributes is nil, and with the attributes of
// the same version as a sequence: a name and a reader for each value, in order of
// name and then in the order in which they were set. A reader is valid until the
// next value. A negative q.Limit asks for no neighbours.
//
// Long attributes go through a temporary file, so a slow read holds up nobody.
func (e *Engine) ReadVertex(ctx context.Context, id ID, q PageQuery, read func(page Page, attributes iter.Seq2[string, io.Reader]) error) error {
	direction := graph.Out
	if q.Incoming {
		direction = graph.In
	}
	return e.readWhole(ctx, func() error {
		return e.store.ReadVertex(ctx, id, direction, q.From, cmp.Or(q.Limit, math.MaxInt), read)
	})
}
