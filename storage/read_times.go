package storage

import (
	"iter"
	"time"
)

// BatchTimes yields the times that a batch gives its mutations, in their order.
func BatchTimes(b *Batch) iter.Seq[time.Time] {
	return func(yield func(time.Time) bool) {
		for _, s := range b.stamps {
			if s.time != noTime && s.line < len(b.ops) && !yield(time.UnixMicro(s.time)) {
				return
			}
		}
	}
}
