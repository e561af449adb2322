package paths

import (
	"context"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/prefetch"
)

// buckets orders the active vertices roughly by cost. Those up to a threshold
// are expanded together, and the rest wait in a pile. The threshold is a
// quantile of the pile, so it suits any step and any spread of weights. The
// quantile falls while many edges are expanded twice, and rises while
// splitting the pile is a large part of the work.
type buckets struct {
	// near is the next bucket, spare the one being expanded, and far the pile. They
	// are a priority queue and not a frontier.Set, which would sort every bucket:
	// on a road network that takes a quarter of the time.
	near, spare, far []uint32
	threshold        float64
	// The next bucket takes one in so many of the pile.
	oneIn int
	// The edges expanded since the pile was last split, and the repeats among them.
	taken, repeats int64
	sample         []float64
	misses         missWatch

	// The vertices being expanded, and how many of them scanners have taken.
	round    []uint32
	handed   atomic.Int64
	scanners []*scanner
	scanTask func(w *traverse.Worker, i int) error
}

const widestBucket, firstBucket, narrowestBucket = 4, 64, 256

func (b *buckets) reset(near, spare, far []uint32) {
	b.near, b.spare, b.far = near, spare, far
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
	case cost <= p.threshold && len(p.near) < cap(p.near):
		p.marks[v] |= inNear
		p.near = append(p.near, v)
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
		if p.cost[v] <= p.threshold && len(p.near) < cap(p.near) {
			p.marks[v] ^= inNear | inFar
			p.near = append(p.near, v)
		} else {
			p.far = append(p.far, v)
		}
	}
}

// takeNear empties the next bucket, and returns its vertices. They are valid until the next call.
func (b *buckets) takeNear() []uint32 {
	bucket := b.near
	b.near, b.spare = b.spare[:0], bucket
	return bucket
}

// gatherNear lists the bucket again in order of index, so that its lists are
// read in the order in which they are stored.
func (p *Analysis) gatherNear(bucket []uint32) {
	n := 0
	for v := 0; v < len(p.marks); v += 8 {
		for word := binary.LittleEndian.Uint64(p.marks[v:]) & (inNear * 0x0101010101010101); word != 0; word &= word - 1 {
			bucket[n] = uint32(v + bits.TrailingZeros64(word)/8)
			n++
		}
	}
}

// A missWatch notices that lists are not in the store's cache.
type missWatch struct{ misses, lists int64 }

// order sorts vertices whose lists are about to be read if the last ones
// missed often, so that no partition is read twice for them.
func (w *missWatch) order(misses int64, vertices []uint32) {
	if 64*(misses-w.misses) > w.lists {
		slices.Sort(vertices)
	}
	w.misses, w.lists = misses, int64(len(vertices))
}

// deltaStep expands active vertices until there are none.
func (p *Analysis) deltaStep(ctx context.Context) error {
	for {
		// A bucket is too wide if it swells, or keeps refilling itself with repeats.
		if len(p.near) == 0 || len(p.near) > 2*len(p.far)/p.oneIn+traverse.PrefetchGroup || p.repeats > int64(len(p.far))+256 {
			p.split()
			if len(p.near) == 0 {
				return nil
			}
		}
		bucket := p.takeNear()
		if len(bucket) > len(p.marks)/256 {
			p.gatherNear(bucket)
		} else {
			p.misses.order(p.Env.Misses(), bucket)
		}
		for round := range slices.Chunk(bucket, 1024*p.Env.Threads) {
			if err := p.expand(ctx, round); err != nil {
				return err
			}
		}
	}
}
