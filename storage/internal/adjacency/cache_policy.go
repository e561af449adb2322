package adjacency

import "github.com/sgpd/sgpd/storage/graph"

// A policy says in what form each direction's partitions are cached.
type policy struct {
	// tight says that the whole graph does not fit unpacked, and partial that it does not fit packed either.
	tight, partial bool
	// packed says that a direction does not fit unpacked.
	packed [2]bool
	// longest, if not 0, is the longest list that a point read caches.
	longest [2]int
}

// steady reports whether the cache should change only a little with each batch. The iterations of a batch go
// through the partitions in turn, and would push out each one just before it is wanted again.
func (p *policy) steady() bool { return p.partial && p.longest[graph.Out] == 0 }

// ChoosePolicy follows a change of the cache's limit.
func (l *Lists) ChoosePolicy(g graph.Summary) {
	limit, whole, packed := l.cache.limit, CachedBytes(g), PackedBytes(g)
	p := &l.cache.policy
	// The estimate of the whole has an eighth to spare.
	*p = policy{tight: limit < whole*7/8, partial: limit < min(packed, whole*7/8)}
	if !p.tight {
		return
	}
	p.packed = [2]bool{true, true}
	// Refinement reads mostly out-lists, a few at a time, and so gains most from having those unpacked.
	if !g.Undirected && limit >= (whole+packed)/2 {
		p.packed[graph.Out] = false
	}
	// A partition that is compressed takes less than its short lists would.
	if share := float64(limit) / float64(whole); p.partial && 3*packed > whole {
		for _, dir := range g.Directions() {
			if short := int(8 + 600*share*share); l.mostlyShort(dir, short) {
				p.longest[dir] = short
			}
		}
	}
}

// PackedBytes estimates the cache that holds the whole of a graph packed.
func PackedBytes(g graph.Summary) int64 {
	stored := g.PartitionBytes
	if stored == 0 {
		stored = CachedBytes(g) / 2
	}
	return stored + stored/32 + g.Partitions*(headerBytes+8) + 256<<10
}

// mostlyShort samples the degrees. Where few lists are short, as are the
// out-lists of a web graph, a partition without its long ones is of little use.
func (l *Lists) mostlyShort(dir graph.Direction, short int) bool {
	const samples = 1021
	degrees, lists, shorts := l.vertices.Degrees().Capped, 0, 0
	for v := 0; v < len(degrees); v += len(degrees)/samples | 1 {
		if n := int(degrees[v][dir]); n > short {
			lists++
		} else if n > 0 {
			lists, shorts = lists+1, shorts+1
		}
	}
	return 2*shorts >= lists
}

// LendCache lowers the cache's limit by up to so many bytes, and frees what
// then exceeds it, so that a pass over the graph can use the memory better. It
// returns the bytes lent. Call restore once they are free, before any write.
func (l *Lists) LendCache(bytes int64) (lent int64, restore func()) {
	limit := l.cache.limit
	lent = max(min(bytes, limit-limit/8), 0)
	l.cache.resize(limit - lent)
	return lent, func() { l.cache.resize(limit) }
}

// HeapBytes estimates the headers in a cache of so many bytes. Packed partitions have the most.
func HeapBytes(g graph.Summary, cache int64) int64 {
	return int64(float64(g.Partitions*headerBytes) * min(float64(cache)/float64(PackedBytes(g)), 1))
}
