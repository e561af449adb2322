package directread

import "sync/atomic"

const (
	// prefetchBytes is how far the kernel is asked to read ahead. Pebble tells it that tables are read at random.
	prefetchBytes = 1 << 20
	// A pass is passReads reads in a row, each within nearBytes of the last. Workers that share one take turns.
	passReads = 8
	nearBytes = 128 << 10
)

// A pass follows the reads of one table. Goroutines may race on it, since it yields only advice.
type pass struct {
	last, streak atomic.Int64
	asked        atomic.Int64 // the end of what the kernel was last asked for
}

// readAt reads from the file, and has the kernel read ahead while reads go through it in order.
func (t *table) readAt(b []byte, offset int64) (int, error) {
	if from, to := t.pass.ahead(offset); from < to {
		_ = t.Prefetch(from, to-from) // only advice
	}
	return t.File.ReadAt(b, offset)
}

// ahead returns the part to ask for, if any, given a read.
func (p *pass) ahead(offset int64) (from, to int64) {
	if step := offset - p.last.Swap(offset); max(step, -step) > nearBytes {
		p.streak.Store(0)
		return 0, 0
	}
	if p.streak.Add(1) < passReads {
		return 0, 0
	}
	switch from = p.asked.Load(); {
	case from < offset || from > offset+3*prefetchBytes: // another pass asked for it
		from = offset
	case from > offset+prefetchBytes:
		return 0, 0
	}
	p.asked.Store(from + prefetchBytes)
	return from, from + prefetchBytes
}
