package algorithms_test

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// The engine reuses its buffers, so a lane left unwritten would make a result
// depend on which vertex came before.
func TestProgramsWriteEveryLaneAndAllocateNothing(t *testing.T) {
	var p *engine.Synchronous
	watched := algorithms.All()
	for i, a := range watched {
		watched[i].New = func(params *engine.Params) engine.Program {
			p = a.New(params).(*engine.Synchronous)
			return p
		}
	}
	e, err := engine.Open(t.Context(), filepath.Join(t.TempDir(), "store"), engine.Options{Budget: 1 << 30, Algorithms: watched, Create: true})
	require.NoError(t, err)
	defer e.Close()
	var batch engine.Batch
	for name, values := range oneOfEachAttribute(rand.New(rand.NewPCG(1, 0))) {
		batch.SetAttribute(engine.IntID(0), name, values...)
	}
	_, err = e.Apply(t.Context(), &batch)
	require.NoError(t, err)

	for _, c := range oracle.Cases() {
		require.NoError(t, e.Analyze(t.Context(), c.Spec()))
		assert.Equal(t, c.Linear, p.Linear, c.Name)
		lanes := p.Plain + p.Weighted + p.Kept
		if p.Pooled {
			lanes++
		}
		stale := func(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }
		first, message, second := stale(max(p.Lanes, len(p.Columns))), stale(lanes), stale(max(p.Lanes, len(p.Columns)))
		v := &engine.Vertex{InDegree: 1, OutDegree: 1, InWeight: 2, OutWeight: 2}
		assert.Zero(t, testing.AllocsPerRun(100, func() {
			for iteration := range 2 {
				v.Iteration = 0
				p.Init(v, first)
				v.Iteration = iteration
				p.Message(v, first, message)
				v.Iteration++
				p.Update(v, message, second)
			}
		}), c.Name)
		assert.False(t, slices.ContainsFunc(slices.Concat(first, message, second), math.IsNaN), c.Name)
	}
}
