package storage

// LendCache lowers the cache's limit by up to so many bytes, and frees what
// then exceeds it, so that a pass over the graph can use the memory better. It
// returns the bytes lent. Call restore once they are free, before any write.
func (s *Store) LendCache(bytes int64) (lent int64, restore func()) {
	limit := s.cache.limit
	lent = max(min(bytes, limit-limit/8), 0)
	s.cache.resize(limit - lent)
	return lent, func() { s.cache.resize(limit) }
}
