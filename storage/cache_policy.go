package storage

// A policy says in what form each direction's partitions are cached.
type policy struct {
	// tight says that the whole graph does not fit.
	tight bool
	// packed says that a direction does not fit unpacked.
	packed [2]bool
	// longest, if not 0, is the longest list that a point read caches.
	longest [2]int
}

// choosePolicy follows a change of the cache's limit.
func (s *Store) choosePolicy() {
	limit, whole := s.cache.limit, CachedBytes(s.summary)
	s.cache.policy = policy{tight: limit < whole*3/4}
	share := float64(limit) / float64(whole)
	for _, dir := range s.summary.directions() {
		// Refinement reads mostly out-lists and a dense run only in-lists, so half will do for either.
		if !s.cache.tight || !s.summary.Undirected && limit >= whole/2 {
			continue
		}
		s.cache.packed[dir] = true
		if short := int(8 + 600*share*share); s.mostlyShort(dir, short) {
			s.cache.longest[dir] = short
		}
	}
}

// mostlyShort samples the degrees. Where few lists are short, as are the
// out-lists of a web graph, a partition without its long ones is of little use.
func (s *Store) mostlyShort(dir Direction, short int) bool {
	const samples = 1021
	degrees, lists, shorts := s.vertices.degrees.S, 0, 0
	for v := 0; v < len(degrees); v += len(degrees)/samples | 1 {
		if n := int(degrees[v][dir]); n > short {
			lists++
		} else if n > 0 {
			lists, shorts = lists+1, shorts+1
		}
	}
	return 2*shorts >= lists
}
