package synchronous

import (
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/frontier"
)

// arrays is the working memory of a run. A sparse run and a dense one use the same memory.
type arrays struct {
	sparse sparseArrays
	dense  denseArrays
}

type sparseArrays struct {
	// differences holds, by vertex, the change in its sum at this iteration.
	// After the last iteration it holds the new results of the frontier.
	differences []int64
	marks       []uint64 // of the frontier
	// The vertices whose messages changed at the last iteration, and at the one before.
	senders, earlier senders
	// The vertices of the delta, and their messages before it at those two iterations.
	touched         []uint32
	old, earlierOld []float32
	mutations       []mutation // empty until sortMutations
	// spare is for a refinement that rebuilds sums, whose lists are shorter.
	spare []uint64
}

// In a dense run, messages alternate between two arrays. The results share their
// memory with the first, so the last messages are always in the second.
type denseArrays struct {
	messages [2][]float32
	results  []float64
}

func (a *Analysis) declareArrays(m *traverse.Memory, slots int) arrays {
	return a.layOutArrays(m, slots, false)
}

// declareArraysToRebuild takes no more memory than declareArrays.
func (a *Analysis) declareArraysToRebuild(m *traverse.Memory, slots int) arrays {
	return a.layOutArrays(m, slots, true)
}

func (a *Analysis) layOutArrays(m *traverse.Memory, slots int, rebuilds bool) (x arrays) {
	sparse, n := &x.sparse, a.listLength(int64(slots), rebuilds)
	sparse.differences = traverse.Alloc[int64](&m.Zeroed, slots*a.stride)
	sparse.marks = traverse.Alloc[uint64](&m.Zeroed, frontier.Words(slots))
	sparse.senders.SenderList = traverse.AllocSenders[float32](&m.Scratch, n, a.lanes)
	sparse.earlier.SenderList = traverse.AllocSenders[float32](&m.Scratch, n, a.lanes)
	sparse.old = traverse.Alloc[float32](&m.Scratch, n*a.lanes)
	sparse.earlierOld = traverse.Alloc[float32](&m.Scratch, n*a.lanes)
	sparse.touched = traverse.Alloc[uint32](&m.Scratch, n)
	sparse.mutations = traverse.Alloc[mutation](&m.Scratch, n/3)[:0]
	const rounding = 8 // words
	spared := int64(a.listLength(int64(slots), false)-n) * a.listEntryBytes()
	if a.env.Tuning.ForceParallel {
		spared += 64 << 10
	}
	sparse.spare = traverse.Alloc[uint64](&m.Scratch, max(int(spared/8)-rounding, 0))

	m.Zeroed.Rewind()
	m.Scratch.Rewind()
	x.dense.messages[0] = traverse.Alloc[float32](&m.Zeroed, slots*a.lanes)
	x.dense.messages[1] = traverse.Alloc[float32](&m.Scratch, slots*a.lanes)
	m.Zeroed.Rewind()
	x.dense.results = traverse.Alloc[float64](&m.Zeroed, slots*a.columns)
	return x
}

// listLength is the most senders or touched vertices that an iteration takes. A change
// wider than that is cheaper to pull, and that comes sooner where sums are rebuilt.
func (a *Analysis) listLength(slots int64, rebuilds bool) int {
	if a.env.Tuning.TinyBuffers {
		return 12
	}
	n := 4 * slots * int64(a.lanes) / a.listEntryBytes()
	if rebuilds && a.lanes == 1 {
		n /= 4
	} else if rebuilds { // a pull of wide messages costs so much that more senders are worth pushing
		n -= n / 4
	}
	return int(max(n, min(slots, 1<<16/int64(a.lanes)+64)))
}

func (a *Analysis) listEntryBytes() int64 { return 4*4 + 6*4*int64(a.lanes) }
