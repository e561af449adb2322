package traverse

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/sgpd/sgpd/internal/prefetch"
)

// What Buckets know of a vertex.
const (
	active   = 1 << iota // its cost has yet to be offered to its neighbours
	inNear               // it is in the next bucket
	inFar                // it is in the pile, perhaps no longer active
	expanded             // it has made its offers at least once
	// FirstFreeFlag and the bits above it are the strategy's, so that one load finds all of a vertex's flags.
	FirstFreeFlag
)

// Buckets is a set of active vertices that Relax visits roughly in order of cost, as
// Julienne adds to Ligra (Dhulipala, Blelloch and Shun, 2017).
//
// The vertices up to a threshold are expanded together, and the rest wait in a pile. The
// threshold is a quantile of the pile, so it suits any spread of costs. The quantile falls while
// many edges are expanded twice, and rises while splitting the pile is a large part of the work.
type Buckets struct {
	costs []float64
	flags []uint8

	near      Queue
	far       []uint32 // the pile
	threshold float64
	// The next bucket takes one in so many of the pile.
	oneIn int
	// The edges expanded since the pile was last split, and the repeats among them.
	taken, repeats int64
	sample         []float64
	misses         missWatch
}

const widestBucket, firstBucket, narrowestBucket = 4, 64, 256

// Reset empties the buckets. They borrow an empty queue, a pile with the capacity for every vertex,
// and a byte of flags for each. Their own flags must be clear, and the caller clears them afterwards.
func (b *Buckets) Reset(costs []float64, flags []uint8, near Queue, pile []uint32) {
	b.costs, b.flags, b.near, b.far = costs, flags, near, pile[:0]
	b.threshold, b.oneIn, b.taken, b.repeats = math.Inf(-1), firstBucket, 0, 0
}

// Activate adds a vertex whose cost has just been lowered.
func (b *Buckets) Activate(v uint32) {
	b.flags[v] |= active
	switch {
	case b.flags[v]&inNear != 0:
	case b.costs[v] <= b.threshold && !b.near.Full():
		b.flags[v] |= inNear
		b.near.Add(v)
	default:
		b.postpone(v)
	}
}

func (b *Buckets) postpone(v uint32) {
	if b.flags[v]&inFar == 0 {
		b.far = append(b.far, v)
	}
	b.flags[v] = b.flags[v]&^inNear | inFar
}

// take returns the next bucket, which is empty when no vertex is active, and how many vertices it
// moved to find it. It is told how many partitions have ever been read from disk.
func (b *Buckets) take(misses int64) (bucket []uint32, moved int) {
	// A bucket is too wide if it swells, or keeps refilling itself with repeats.
	if n := b.near.Len(); n == 0 || n > 2*len(b.far)/b.oneIn+PrefetchGroup || b.repeats > int64(len(b.far))+256 {
		moved = b.split()
	}
	bucket = b.near.Take()
	if len(bucket) > len(b.flags)/256 {
		b.listInOrder(bucket)
	} else {
		b.misses.order(misses, bucket)
	}
	return bucket, moved
}

// split takes a new bucket from the pile, and returns the size that the pile had.
func (b *Buckets) split() (piled int) {
	for _, v := range b.near.Take() {
		b.postpone(v)
	}
	if 8*b.repeats > b.taken {
		b.oneIn = min(2*b.oneIn, narrowestBucket)
	} else if 32*b.repeats <= b.taken && b.taken < 2*int64(len(b.far)) {
		b.oneIn = max(b.oneIn*3/4, widestBucket) // splitting costs more than repeats do
	}
	b.sample, b.taken, b.repeats, piled = b.sample[:0], 0, 0, len(b.far)

	far := b.far[:0]
	for _, v := range b.far {
		if b.flags[v]&active != 0 {
			far = append(far, v)
		} else {
			b.flags[v] &^= inFar
		}
	}
	b.far = far
	if len(far) == 0 {
		return piled
	}
	for i, stride := 0, len(far)/(2*b.oneIn+32)+1; i < len(far); i += stride {
		b.sample = append(b.sample, b.costs[far[i]])
	}
	slices.Sort(b.sample)
	b.threshold, b.far = b.sample[len(b.sample)/b.oneIn], far[:0]
	for i, v := range far {
		if i%64 == 0 {
			prefetch.At(b.costs, 1, far[min(i+64, len(far)):min(i+128, len(far))])
		}
		if b.costs[v] <= b.threshold && !b.near.Full() {
			b.flags[v] ^= inNear | inFar
			b.near.Add(v)
		} else {
			b.far = append(b.far, v)
		}
	}
	return piled
}

// listInOrder lists the bucket again in order of index, so that its lists are
// read in the order in which they are stored.
func (b *Buckets) listInOrder(bucket []uint32) {
	n := 0
	for v := 0; v < len(b.flags); v += 8 {
		for word := binary.LittleEndian.Uint64(b.flags[v:]) & (inNear * 0x0101010101010101); word != 0; word &= word - 1 {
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
