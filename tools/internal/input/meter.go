package input

import (
	"context"
	"io"
)

// Meter returns a reader that reports its progress through total bytes, and
// fails once ctx is done.
func Meter(ctx context.Context, source io.Reader, total int64, progress func(done, total int64)) io.Reader {
	return &meter{ctx: ctx, source: source, total: total, progress: progress}
}

type meter struct {
	ctx         context.Context
	source      io.Reader
	done, total int64
	progress    func(done, total int64)
}

func (m *meter) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.source.Read(p)
	m.done += int64(n)
	if m.total > 0 {
		m.total = max(m.total, m.done) // the file may be growing
	}
	if m.progress != nil && n > 0 {
		m.progress(m.done, m.total)
	}
	return n, err
}

// A pipe lets a context interrupt a read that waits for a writer. The abandoned
// read ends when the source does; it owns buf, which the meter above keeps from
// being used again.
type pipe struct {
	ctx    context.Context
	source io.Reader
	buf    []byte
}

func (p *pipe) Read(out []byte) (int, error) {
	if p.buf == nil {
		p.buf = make([]byte, bufferSize)
	}
	var (
		buf  = p.buf[:min(len(out), len(p.buf))]
		n    int
		done = make(chan error, 1)
	)
	go func() {
		var err error
		n, err = p.source.Read(buf)
		done <- err
	}()
	select {
	case err := <-done:
		return copy(out, buf[:n]), err
	case <-p.ctx.Done():
		return 0, p.ctx.Err()
	}
}
