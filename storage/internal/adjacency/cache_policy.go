package adjacency

import "github.com/sgpd/sgpd/storage/graph"

// A policy says in what form each direction's partitions are cached.
type policy struct {
	// tight says that the whole graph does not fit.
	tight bool
	// packed says that a direction does not fit unpacked.
	packed [2]bool
	// longest, if not 0, is the longest list that a point read caches.
	longest [2]int
}

// ChoosePolicy follows a change of the cache's limit.
func (l *Lists) ChoosePolicy(g graph.Summary) {
	limit, whole := l.cache.limit, CachedBytes(g)
	l.cache.policy = policy{tight: limit < whole*3/4}
	share := float64(limit) / float64(whole)
	for _, dir := range g.Directions() {
		// Refinement reads mostly out-lists and a dense run only in-lists, so half will do for either.
		if !l.cache.tight || !g.Undirected && limit >= whole/2 {
			continue
		}
		l.cache.packed[dir] = true
		if short := int(8 + 600*share*share); l.mostlyShort(dir, short) {
			l.cache.longest[dir] = short
		}
	}
}

// mostlyShort samples the degrees. Where few lists are short, as are the
// out-lists of a web graph, a partition without its long ones is of little use.
func (l *Lists) mostlyShort(dir graph.Direction, short int) bool {
	const samples = 1021
	degrees, lists, shorts := l.vertices.Degrees.S, 0, 0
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
