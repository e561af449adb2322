// Package simd says which vector instructions the processor has. Setting
// GODEBUG=cpu.avx512f=off or cpu.avx2=off hides them.
package simd

import "golang.org/x/sys/cpu"

// A Level is a set of instructions. Each includes those before it.
type Level int

// The levels.
const (
	Go Level = iota
	AVX2
	// AVX512 has the extensions F, DQ, BW, CD and VL, and BMI2.
	AVX512
	// VBMI2 adds the instructions that expand and compress bytes.
	VBMI2
)

func (l Level) String() string { return [...]string{"go", "avx2", "avx512", "vbmi2"}[l] }

// Best returns the highest level that the processor has.
func Best() Level {
	switch x := &cpu.X86; {
	case !x.HasAVX2:
		return Go
	case !x.HasAVX512F || !x.HasAVX512DQ || !x.HasAVX512BW || !x.HasAVX512CD || !x.HasAVX512VL || !x.HasBMI2:
		return AVX2
	case !x.HasAVX512VBMI || !x.HasAVX512VBMI2 || !x.HasPOPCNT:
		return AVX512
	}
	return VBMI2
}
