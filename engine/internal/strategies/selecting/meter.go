package selecting

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage/graph"
)

// errWide ends a refinement in favour of a fresh run.
var errWide = errors.New("the change is too wide to refine")

// Work is counted in edges read. Other steps are priced in them.
const (
	listWork   = 16 // finding a vertex's list
	hopWork    = 4  // following a parent
	changeWork = 4  // looking at a changed edge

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

func sizeOf(g graph.Summary) int64 { return g.Arcs() + listWork*g.Slots + 1 }

// A meter counts the work of a run, and tells a refinement when to give up.
type meter struct {
	last   freshRun
	gaveUp bool // the last refinement did

	edges, work     int64
	limit, nextLook int64
	deadline        time.Time // zero if there is none
}

// Save returns what Open needs beside the mapped files.
func (m *meter) Save() ([]byte, error) { return binary.Append(nil, binary.LittleEndian, m.last) }

func (m *meter) restore(saved []byte) error {
	if saved == nil {
		return nil
	}
	if n, err := binary.Decode(saved, binary.LittleEndian, &m.last); err != nil || n < len(saved) {
		return fmt.Errorf("saved state has %d bytes, which is not its size", len(saved))
	}
	return nil
}

func (m *meter) unlimited() { *m = meter{last: m.last, gaveUp: m.gaveUp, limit: math.MaxInt64} }

// allow starts a refinement. The count of work bounds it where the last fresh
// run was slow for reading a cold graph, and the clock everywhere else.
func (m *meter) allow(env *strategy.Env, share float64) {
	m.unlimited()
	if choose := env.Tuning.Choose; choose != nil {
		if choose(8) == 0 {
			m.limit = int64(choose(200))
		}
		return
	}
	size := float64(sizeOf(env.Graph.Summary()))
	m.limit = max(int64(share*size), leastWork)
	if !env.Tuning.Untimed {
		expected := float64(m.last.Nanos) * size / float64(m.last.Size)
		if m.gaveUp {
			expected /= 2
		}
		m.deadline = time.Now().Add(max(time.Duration(patience*expected), leastTime))
	}
}

// read counts lists that were found and edges that were read.
func (m *meter) read(lists, edges int) {
	m.edges += int64(edges)
	m.work += int64(edges + listWork*lists)
}

// check returns errWide or the context's error when it is time to stop.
func (m *meter) check(ctx context.Context) error {
	if m.work > m.limit {
		return errWide
	}
	if m.work < m.nextLook {
		return nil
	}
	m.nextLook = m.work + lookEvery
	if !m.deadline.IsZero() && time.Until(m.deadline) < 0 {
		return errWide
	}
	return ctx.Err()
}
