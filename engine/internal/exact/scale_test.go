package exact

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestASumHoldsAsManyTermsAsItSays(t *testing.T) {
	const widest = 2 - 0x1p-23
	for _, x := range []float32{widest, -widest} {
		var s Sum
		s.Add(x)
		for range 39 {
			twin := s
			s.Take(&twin)
		}
		require.Equal(t, float64(x)*(1<<39), s.Value())
	}
}
