package compact

import (
	"math"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
)

// A pace holds the figures that decide how many partitions a batch pays for.
type pace struct {
	limit, overlayBytes, logBytes, partitions int64
	directions                                int
}

// shortPause is the partitions that take a few tenths of a second to rewrite.
const shortPause = 10 << 10

// logPace returns the partitions to rewrite for a batch while the log is too long.
// It keeps the pause short, unless the log is outgrowing the cycle.
func (p pace) logPace(edits int) int {
	switch {
	case edits == 0:
		return 0
	case p.logBytes > p.logLimit()*3/2:
		return 4 + edits/16
	}
	return min(4+edits/16, shortPause)
}

// overlayPace returns the partitions to rewrite for a batch if a cycle is to take as long as
// twice the overlay's limit takes to arrive, which holds it just under that limit.
// Partitions fill in step, so a cycle that began at the limit would begin with a long pause.
func (p pace) overlayPace(edits int) int {
	return int(min(float64(edits)*p.rewritesPerEdit(), float64(p.partitions)))
}

func (p pace) rewritesPerEdit() float64 {
	const roomBytes = adjacency.EditBytes * 3 / 2 // for an edit, with the slack of its list
	return float64(p.partitions) * roomBytes * float64(p.directions) / float64(2*p.limit+1)
}

// SmoothBatchBytes returns the largest batch that will soon be followed by only a short rewrite.
func (p pace) smoothBatchBytes() int64 {
	if p.overlayBytes <= p.limit/4 || p.partitions <= shortPause {
		return math.MaxInt64
	}
	return mutation.BatchBytes(int(max(shortPause/p.rewritesPerEdit(), shortPause/2)))
}

// logLimit bounds the time that opening the store takes to read the log.
func (p pace) logLimit() int64 { return min(2*p.limit, 256<<20) }
