//go:build !purego

package lz32

import "github.com/sgpd/sgpd/internal/simd"

// A step is a token taken apart. A mask is -1 where it applies, and otherwise 0.
type step struct {
	lead, length int64
	leadMask     int64
	// copyMask says that the source is the output. Then skip is added to the end of the last copy.
	copyMask, skip int64
	// distanceMask has the bits of distanceBytes.
	distanceBytes, distanceMask int64
	// literals is length if the source is the literals.
	literals int64
}

var steps [256]step

func init() {
	for token := range int64(len(steps)) {
		s := step{lead: token / leadBit, leadMask: -(token / leadBit), length: token%longest + 1}
		switch source := token % leadBit >> sourceShift; source {
		case fromLiterals:
			s.literals = s.length
		case fromRun:
		case fromNear:
			s.copyMask, s.distanceBytes, s.distanceMask = -1, 1, 0xff
		case fromFar:
			s.copyMask, s.distanceBytes, s.distanceMask = -1, 2, 0xffff
		default:
			s.copyMask, s.skip = -1, source-fromNext
		}
		steps[token] = s
	}
}

// runAVX2 is runInGo.
//
//go:noescape
func runAVX2(d *decoder) bool

func (d *decoder) run() bool {
	if level >= simd.AVX2 {
		return runAVX2(d)
	}
	return d.runInGo()
}
