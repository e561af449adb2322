//go:build !purego

package kernel

import (
	"math"
	"unsafe"

	"golang.org/x/sys/cpu"

	"github.com/sgpd/sgpd/internal/prefetch"
)

// AVX-512 is the first extension that turns floats into 64-bit integers.
var vector = cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL && cpu.X86.HasBMI2

// The assembly clamps each neighbour to last, so it never reads outside messages.

//go:noescape
func prefixSumsAVX512(prefix *int64, neighbors *uint32, n int, weights *float64, messages *float32, last uint32, scale float64)

// sumLanesAVX512 takes up to sixteen lanes.
//
//go:noescape
func sumLanesAVX512(sum *int64, lanes int, neighbors *uint32, n int, weights *float64, messages *float32, stride, last int, scale float64)

func first(weights []float64) *float64 {
	if len(weights) == 0 {
		return nil
	}
	return unsafe.SliceData(weights)
}

func prefixSumsVector(prefix []int64, neighbors []uint32, weights []float64, messages []float32, scale float64) bool {
	if !vector {
		return false
	}
	prefetch.At(messages, 1, neighbors[:min(64, len(neighbors))])
	prefixSumsAVX512(&prefix[0], &neighbors[0], len(neighbors), first(weights), &messages[0], uint32(min(len(messages)-1, math.MaxUint32)), scale)
	return true
}

func sumLanesVector(sum []int64, neighbors []uint32, weights []float64, messages []float32, stride int, scale float64) bool {
	if !vector || len(messages) < len(sum) || len(weights) > 0 && len(weights) < len(neighbors) {
		return false
	}
	for at := 0; at < len(sum); at += 16 {
		sumLanesAVX512(&sum[at], min(len(sum)-at, 16), &neighbors[0], len(neighbors), first(weights), &messages[at], stride, len(messages)-len(sum), scale)
	}
	return true
}
