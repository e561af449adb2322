package engine

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/sgpd/sgpd/mmapstate"
)

func TestOnlyAFailedAnalysisIsRetried(t *testing.T) {
	var s analysisState
	files, cause := &mmapstate.State{}, errors.New("diverged")
	s.open(files)
	s.makeResident()
	s.retry()
	assert.Equal(t, analysisState{phase: resident, files: files}, s)
	assert.Same(t, files, s.close())

	s.fail(cause)
	assert.False(t, s.current())
	s.retry()
	assert.Equal(t, analysisState{phase: stale}, s)

	s.exclude(cause)
	s.retry()
	assert.Equal(t, analysisState{phase: overBudget, cause: cause}, s)
}

func TestAttemptsBackOff(t *testing.T) {
	var b backoff
	var attempts []int
	for batch := range 1000 {
		if !b.skip() {
			attempts = append(attempts, batch)
			b.record(errors.New("diverged"))
		}
	}
	assert.Equal(t, []int{0, 1, 2, 3, 4, 8, 16, 32, 64, 128, 256, 512, 768}, attempts)
	b.reset()
	assert.False(t, b.skip())
}
