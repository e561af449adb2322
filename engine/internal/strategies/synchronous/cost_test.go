package synchronous

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAPullRateThatAStallInflatedComesBack(t *testing.T) {
	c := costs{Pull: rate{Measured: 2, Expected: 1}}
	c.endPull()
	c.doubtPull()
	require.InDelta(t, 2, c.Pull.value(), 1e-9, "a rate that is at its best is not doubted")

	c.Pull = rate{Measured: 10, Expected: 1}
	c.endPull()
	for range 40 { // the iterations of two batches
		c.doubtPull()
	}
	require.InDelta(t, 2.55, c.Pull.value(), 0.01)
}
