// Package bitset reads and writes bits in memory that the caller owns, such as
// a mapping.
package bitset

// A Set is a fixed number of bits. Goroutines may write different words at once.
type Set []uint64

// Words returns the length of a Set of n bits.
func Words(n int) int { return (n + 63) / 64 }

// Has reports whether bit i is set.
func (s Set) Has(i uint32) bool { return s[i/64]>>(i%64)&1 != 0 }

// Add sets bit i.
func (s Set) Add(i uint32) { s[i/64] |= 1 << (i % 64) }

// Remove clears bit i.
func (s Set) Remove(i uint32) { s[i/64] &^= 1 << (i % 64) }

// Put sets or clears bit i.
func (s Set) Put(i uint32, on bool) {
	if on {
		s.Add(i)
	} else {
		s.Remove(i)
	}
}
