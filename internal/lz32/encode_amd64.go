//go:build !purego

package lz32

import "github.com/sgpd/sgpd/internal/simd"

//go:noescape
func matchAVX2(source, numbers *uint32, addend uint32) int

// matchVector returns how many of the first sixteen numbers are those of a source plus an addend, if assembly
// can tell. The source must have sixteen if the numbers do.
func matchVector(source, numbers []uint32, addend uint32) (int, bool) {
	if level < simd.AVX2 || len(numbers) < longest {
		return 0, false
	}
	return matchAVX2(&source[0], &numbers[0], addend), true
}
