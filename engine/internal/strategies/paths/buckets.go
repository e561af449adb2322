package paths

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/internal/prefetch"
)

// buckets orders the active vertices roughly by cost. Those up to a threshold
// are expanded together, and the rest wait in a pile. The threshold is a
// quantile of the pile, so it suits any step and any spread of weights. The
// quantile falls while many edges are expanded twice, and rises while
// splitting the pile is a large part of the work.
type buckets struct {
	// near marks the next bucket, of nearCount vertices, and spare lists the one being expanded.
	near      *frontier.Set
	nearCount int
	spare     []uint32
	// far is the pile, in no order.
	far       []uint32
	threshold float64
	// The next bucket takes one in so many of the pile.
	oneIn int
	// The edges expanded since the pile was last split, and the repeats among them.
	taken, repeats int64
	sample         []float64

	// The vertices being expanded, and how many of them scanners have taken.
	round    []uint32
	handed   atomic.Int64
	scanners []*scanner
	scanTask func(w *traverse.Worker, i int) error
}

const widestBucket, firstBucket, narrowestBucket = 4, 64, 256

func (b *buckets) reset(near *frontier.Set, spare, far []uint32) {
	b.near, b.nearCount, b.spare, b.far = near, 0, spare, far
	b.threshold, b.oneIn, b.taken, b.repeats = math.Inf(-1), firstBucket, 0, 0
}

// improve gives a vertex a cost if that is better than its own, and makes it active.
func (p *Analysis) improve(v uint32, cost float64, parent uint32) {
	if !(cost < p.cost[v]) {
		return
	}
	p.set(v, cost, parent)
	p.marks[v] |= active
	switch {
	case p.marks[v]&inNear != 0:
	case cost <= p.threshold && p.nearCount < len(p.spare):
		p.marks[v] |= inNear
		p.addNear(v)
	default:
		p.postpone(v)
	}
}

func (p *Analysis) postpone(v uint32) {
	if p.marks[v]&inFar == 0 {
		p.far = append(p.far, v)
	}
	p.marks[v] = p.marks[v]&^inNear | inFar
}

// split takes a new bucket from the pile.
func (p *Analysis) split() {
	for _, v := range p.takeNear() {
		p.postpone(v)
	}
	if 8*p.repeats > p.taken {
		p.oneIn = min(2*p.oneIn, narrowestBucket)
	} else if 32*p.repeats <= p.taken && p.taken < 2*int64(len(p.far)) {
		p.oneIn = max(p.oneIn*3/4, widestBucket) // splitting costs more than repeats do
	}
	p.sample, p.taken, p.repeats = p.sample[:0], 0, 0
	p.Work += int64(len(p.far))

	far := p.far[:0]
	for _, v := range p.far {
		if p.marks[v]&active != 0 {
			far = append(far, v)
		} else {
			p.marks[v] &^= inFar
		}
	}
	p.far = far
	if len(far) == 0 {
		return
	}
	for i, stride := 0, len(far)/(2*p.oneIn+32)+1; i < len(far); i += stride {
		p.sample = append(p.sample, p.cost[far[i]])
	}
	slices.Sort(p.sample)
	p.threshold, p.far = p.sample[len(p.sample)/p.oneIn], far[:0]
	for i, v := range far {
		if i%64 == 0 {
			prefetch.At(p.cost, 1, far[min(i+64, len(far)):min(i+128, len(far))])
		}
		if p.cost[v] <= p.threshold && p.nearCount < len(p.spare) {
			p.marks[v] ^= inNear | inFar
			p.addNear(v)
		} else {
			p.far = append(p.far, v)
		}
	}
}

// addNear puts a vertex in the next bucket, which must have space.
func (b *buckets) addNear(v uint32) {
	b.near.Ranges()[0].Mark(v)
	b.nearCount++
}

// takeNear empties the next bucket, and returns its vertices in the order in
// which their lists are stored. They are valid until the next call.
func (b *buckets) takeNear() []uint32 {
	if b.nearCount == 0 {
		return nil
	}
	b.near.Seal()
	n := b.near.Reader().Read(b.spare)
	b.near.Clear()
	b.nearCount = 0
	return b.spare[:n]
}

// deltaStep expands active vertices until there are none.
func (p *Analysis) deltaStep(ctx context.Context) error {
	for {
		// A bucket is too wide if it swells, or keeps refilling itself with repeats.
		if p.nearCount == 0 || p.nearCount > 2*len(p.far)/p.oneIn+traverse.PrefetchGroup || p.repeats > int64(len(p.far))+256 {
			p.split()
			if p.nearCount == 0 {
				return nil
			}
		}
		bucket := p.takeNear()
		for round := range slices.Chunk(bucket, 1024*p.Env.Threads) {
			if err := p.expand(ctx, round); err != nil {
				return err
			}
		}
	}
}
