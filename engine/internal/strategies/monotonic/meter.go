package monotonic

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/storage/graph"
)

// Work is counted in edges read. Other steps are priced in them.
const (
	ListWork   = traverse.ListCost // finding a vertex's list
	HopWork    = 4                 // following a parent
	ChangeWork = 4                 // looking at a changed edge

	// A refinement is always allowed this much.
	leastWork = 1 << 13
	leastTime = time.Millisecond
	// It gives up after this share of a fresh run's time, or half that if the last one gave up too.
	patience = 0.25
	// The clock and the context are read once in so much work.
	lookEvery = 1 << 10
)

// A freshRun records how long the last one took, and on how large a graph.
type freshRun struct{ Nanos, Size int64 }

func sizeOf(g graph.Summary) int64 { return g.Arcs() + ListWork*g.Slots + 1 }

// A Meter counts the work of a run, and tells a refinement when to give up.
type Meter struct {
	last   freshRun
	gaveUp bool // the last refinement did

	// Work is what the run has done, and Limit what it may do.
	Work, Limit int64
	nextLook    int64
	deadline    time.Time // zero if there is none
}

// Save returns what Open needs beside the mapped files.
func (m *Meter) Save() ([]byte, error) { return binary.Append(nil, binary.LittleEndian, m.last) }

func (m *Meter) restore(saved []byte) error {
	if saved == nil {
		return nil
	}
	if n, err := binary.Decode(saved, binary.LittleEndian, &m.last); err != nil || n < len(saved) {
		return fmt.Errorf("saved state has %d bytes, which is not its size", len(saved))
	}
	return nil
}

func (m *Meter) unlimited() { *m = Meter{last: m.last, gaveUp: m.gaveUp, Limit: math.MaxInt64} }

// allow starts a refinement. The count of work bounds it where the last fresh
// run was slow for reading a cold graph, and the clock everywhere else.
func (m *Meter) allow(env *strategy.Env, share float64) {
	m.unlimited()
	if choose := env.Tuning.Choose; choose != nil {
		if choose(8) == 0 {
			m.Limit = int64(choose(200))
		}
		return
	}
	size := float64(sizeOf(env.Graph.Summary()))
	m.Limit = max(int64(share*size), leastWork)
	if !env.Tuning.Untimed {
		expected := float64(m.last.Nanos) * size / float64(m.last.Size)
		if m.gaveUp {
			expected /= 2
		}
		m.deadline = time.Now().Add(max(time.Duration(patience*expected), leastTime))
	}
}

// Charge adds the work of finding some lists and reading some edges.
func (m *Meter) Charge(lists, edges int) { m.Work += int64(edges + ListWork*lists) }

// Check returns traverse.ErrCostExceeded or the context's error when it is time to stop.
func (m *Meter) Check(ctx context.Context) error {
	if m.Work > m.Limit {
		return traverse.ErrCostExceeded
	}
	if m.Work < m.nextLook {
		return nil
	}
	m.nextLook = m.Work + lookEvery
	if !m.deadline.IsZero() && time.Until(m.deadline) < 0 {
		return traverse.ErrCostExceeded
	}
	return ctx.Err()
}
