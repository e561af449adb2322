package nondecomposable

import (
	"math/bits"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/prefetch"
)

// A labelCounts counts votes in a hash table, of which a vertex uses as much as its
// degree calls for.
type labelCounts struct {
	tallies []tally
	// used lists the tallies that are not empty.
	used []uint32
	// clean is how many of the first tallies are known to be empty between votes.
	clean int
}

type tally struct{ key, votes uint32 }

// ownTableSize is the size of a worker's table of counts.
const ownTableSize = 1 << 15

// wideTableSize returns the size of the shared table of counts, which counts any vertex's
// votes in at most sixteen rounds.
func wideTableSize(slots int64) int { return max(1<<bits.Len64(uint64(slots))/8, ownTableSize) }

func labelCountsBytes(size int) int64 { return 12 * int64(size) }

// newLabelCounts makes a table of counts, whose size is a power of two, in memory of any content.
func newLabelCounts(memory []uint64, size int) labelCounts {
	return labelCounts{tallies: offheap.Cast[tally](memory[:size]), used: offheap.Cast[uint32](memory[size : size+size/2])[:0]}
}

// A bestLabel is the best label so far.
type bestLabel struct {
	tally
	rank uint64
}

// vote returns the key that a vertex gathers.
func (w *worker) vote(v uint32) uint32 {
	r, voters := &w.shared.run, 0
	for _, dir := range r.sources {
		voters += int(w.shared.props.Degrees.Along(v, dir))
	}
	best := bestLabel{tally: tally{key: r.last[int(v)*len(w.keys)]}}
	if voters == 0 {
		return best.key
	}
	b, size := &w.own, 4<<bits.Len(uint(voters))
	if w.shared.env.Tuning.TinyBuffers {
		size = 4
	}
	// Most votes at a hub are for a few labels, so even a hub starts with the small table of counts.
	if w.count(v, b, min(size, ownTableSize), 0, 0, &best) {
		return best.key
	}
	r.wideMu.Lock()
	defer r.wideMu.Unlock()
	b, size = &r.wide, min(size, len(r.wide.tallies))
	// Each round counts the labels of one share of the hashes, and a share that overflows is halved.
	var round func(share, depth uint32)
	round = func(share, depth uint32) {
		if !w.count(v, b, size, share, depth, &best) {
			round(share, depth+1)
			round(share|1<<depth, depth+1)
		}
	}
	round(0, 0)
	return best.key
}

// hash is one to one, so enough of its low bits single out any key.
func hash(key uint32) uint32 {
	key *= 0x9e3779b1
	return key ^ key>>16
}

// count tallies the votes for the keys whose hash has share for its lowest
// depth bits, and lets the winner challenge best. It reports false, and changes
// nothing, if they fill more than half of so many tallies.
func (w *worker) count(v uint32, b *labelCounts, size int, share, depth uint32, best *bestLabel) (fit bool) {
	if b.clean < size {
		clear(b.tallies[b.clean:size])
		b.clean = size
	}
	r, lanes := &w.shared.run, len(w.keys)
	fit = true
	for _, dir := range r.sources {
		if !fit || w.shared.props.Degrees.Capped[v][dir] == 0 {
			continue
		}
		for list := range w.edges.List(dir, v) {
			for len(list) > 0 && fit {
				n := min(stride, len(list))
				prefetch.At(r.last, lanes, list[n:min(2*n, len(list))])
				// Reading the keys apart from counting them lets their loads overlap.
				keys := w.ahead[:0]
				for _, u := range list[:n] {
					if u != v {
						keys = append(keys, r.last[int(u)*lanes])
					}
				}
				fit, list = b.cast(keys, size, share, depth), list[n:]
			}
			if !fit {
				break
			}
		}
	}
	for _, at := range b.used {
		if t := b.tallies[at]; fit && t.votes >= best.votes {
			if rank := w.shared.order.rank(t.key); t.votes > best.votes || rank < best.rank {
				*best = bestLabel{t, rank}
			}
		}
		b.tallies[at] = tally{}
	}
	b.used = b.used[:0]
	return fit
}

func (b *labelCounts) cast(keys []uint32, size int, share, depth uint32) (fit bool) {
	tallies, mask, shareMask := b.tallies[:size], uint32(size-1), uint32(1)<<depth-1
	for i := 0; i < len(keys); {
		key, votes := keys[i], uint32(1)
		for i++; i < len(keys) && keys[i] == key; i++ {
			votes++
		}
		h := hash(key)
		if h&shareMask != share {
			continue
		}
		at := bits.RotateLeft32(h, -int(depth)) & mask
		for tallies[at].votes != 0 && tallies[at].key != key {
			at = (at + 1) & mask
		}
		if tallies[at].votes == 0 {
			if len(b.used) == size/2 {
				return false
			}
			b.used = append(b.used, at)
		}
		tallies[at] = tally{key, tallies[at].votes + votes}
	}
	return true
}
