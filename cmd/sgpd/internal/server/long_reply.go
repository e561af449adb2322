package server

import (
	"context"
	"io"

	"github.com/sgpd/sgpd/internal/garbage"
)

// A longReply writes a reply that may be of any length. It stops when its client
// leaves or the daemon drains, and it waits for the garbage collector when that falls behind.
type longReply struct {
	ctx context.Context
	out io.Writer
}

func (c *call) longReply(out io.Writer) *longReply { return &longReply{ctx: c.r.Context(), out: out} }

func (w *longReply) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	garbage.Made(len(p))
	return w.out.Write(p)
}
