package engine_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

func TestAnAlgorithmWithAVersionIsRecomputedWhenThatChanges(t *testing.T) {
	versioned := func(version string, factor float64) engine.Algorithm {
		a := damped(factor)
		a.Version = version
		return a
	}
	if dir := os.Getenv("SGPD_TEST_STORE"); dir != "" {
		assert.Equal(t, 1.5, dampedResult(t, dir, versioned("1", 0.25)), "the stored result is taken up")
		return
	}
	dir := t.TempDir()
	require.Equal(t, 1.5, dampedResult(t, dir, versioned("1", 0.5)))
	runInCopy(t, "rebuilt", "SGPD_TEST_STORE="+dir)
	assert.Equal(t, 1.25, dampedResult(t, dir, versioned("2", 0.25)))
	assert.Equal(t, 1.125, dampedResult(t, dir, versioned("", 0.125)))
}
