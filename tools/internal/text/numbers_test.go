package text

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestLeadingDigitsEndAtAnyOtherByte(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for digits := range 9 {
		for end := range 256 {
			if end >= '0' && end <= '9' {
				continue
			}
			text, want := binary.LittleEndian.AppendUint64([]byte{0}, random.Uint64()), uint64(0)
			for i := range digits {
				digit := random.Uint64N(10)
				text[i], want = '0'+byte(digit), 10*want+digit
			}
			text[digits] = byte(end)
			value, n := leadingDigits(binary.LittleEndian.Uint64(text))
			require.Equal(t, want, value, "%q", text)
			require.Equal(t, digits, n, "%q", text)
		}
	}
}
