//go:build !purego

package streamvbyte

import "github.com/sgpd/sgpd/internal/simd"

// For each control byte: the shuffle that spreads its four numbers over
// sixteen bytes, the one that packs them, and the bytes that they take.
var (
	spreads, packs [256][16]byte
	lengths        [256]byte
)

func init() {
	for c := range spreads {
		for i := range spreads[c] {
			spreads[c][i] = 0x80
			if i&3 <= c>>(i/4*2)&3 {
				spreads[c][i], packs[c][lengths[c]] = lengths[c], byte(i)
				lengths[c]++
			}
		}
	}
}

// Each function returns the counts of numbers and of data bytes that it took.
// A decoder stops before data runs out or a total overflows.

//go:noescape
func packAVX2(control, data []byte, numbers []uint32, deltas bool, base uint32) (done, used int)

//go:noescape
func packVBMI2(control, data []byte, numbers []uint32, deltas bool, base uint32) (done, used int)

//go:noescape
func numbersAVX2(s *stream, out []uint32) (done, used int)

//go:noescape
func numbersVBMI2(s *stream, out []uint32) (done, used int)

//go:noescape
func deltasAVX2(s *stream, out []uint32, base uint32) (done, used int)

//go:noescape
func deltasVBMI2(s *stream, out []uint32, base uint32) (done, used int)

//go:noescape
func totalsAVX2(s *stream, out []uint16) (done, used int)

//go:noescape
func totalsVBMI2(s *stream, out []uint16) (done, used int)

//go:noescape
func floatsAVX2(s *stream, out []float64) (done, used int)

//go:noescape
func floatsVBMI2(s *stream, out []float64) (done, used int)

func packVector(control, data []byte, numbers []uint32, deltas bool, base uint32) (done, used int) {
	switch {
	case level >= simd.VBMI2:
		return packVBMI2(control, data, numbers, deltas, base)
	case level >= simd.AVX2:
		return packAVX2(control, data, numbers, deltas, base)
	}
	return 0, 0
}

func (s *stream) readVector(numbers []uint32) int {
	switch {
	case level >= simd.VBMI2:
		return s.skip(numbersVBMI2(s, numbers))
	case level >= simd.AVX2:
		return s.skip(numbersAVX2(s, numbers))
	}
	return 0
}

func (s *stream) readDeltasVector(numbers []uint32, base uint32) int {
	switch {
	case level >= simd.VBMI2:
		return s.skip(deltasVBMI2(s, numbers, base))
	case level >= simd.AVX2:
		return s.skip(deltasAVX2(s, numbers, base))
	}
	return 0
}

func (s *stream) readTotalsVector(totals []uint16) int {
	switch {
	case level >= simd.VBMI2:
		return s.skip(totalsVBMI2(s, totals))
	case level >= simd.AVX2:
		return s.skip(totalsAVX2(s, totals))
	}
	return 0
}

func (s *stream) readFloatsVector(floats []float64) int {
	switch {
	case level >= simd.VBMI2:
		return s.skip(floatsVBMI2(s, floats))
	case level >= simd.AVX2:
		return s.skip(floatsAVX2(s, floats))
	}
	return 0
}
