package budget

// A Mode is what the memory is arranged for.
type Mode int

const (
	// Refining gives the analyses their memory, and keeps some for batches.
	Refining Mode = iota
	// Loading is a run of batches that are only stored. The analyses are stale,
	// and their memory goes to larger batches and a larger overlay.
	Loading
	// Idle is Refining before any batch has come or been announced. The partition
	// cache has the memory of batches meanwhile.
	Idle
	// IdleAfterLoading is Idle in a store that had a batch to finish when it was
	// opened, and has computed nothing since.
	IdleAfterLoading
)

// An Event may change the mode.
type Event int

const (
	// StartLoading precedes a batch that is only stored.
	StartLoading Event = iota
	// StopLoading precedes any computation.
	StopLoading
	// AwaitFirstBatch says that a store has been opened with no batch in sight.
	AwaitFirstBatch
	// ExpectBatches says that a batch has come or been announced.
	ExpectBatches
)

// transitions gives the mode that follows each mode and event.
var transitions = [...][4]Mode{
	Refining:         {StartLoading: Loading, StopLoading: Refining, AwaitFirstBatch: Idle, ExpectBatches: Refining},
	Loading:          {StartLoading: Loading, StopLoading: Refining, AwaitFirstBatch: IdleAfterLoading, ExpectBatches: Loading},
	Idle:             {StartLoading: IdleAfterLoading, StopLoading: Idle, AwaitFirstBatch: Idle, ExpectBatches: Refining},
	IdleAfterLoading: {StartLoading: IdleAfterLoading, StopLoading: Idle, AwaitFirstBatch: IdleAfterLoading, ExpectBatches: Loading},
}

// IsLoading reports whether the analyses have given up their memory.
func (m Mode) IsLoading() bool { return m == Loading || m == IdleAfterLoading }

// smallRun is how many small batches must come in a row before unused batch
// memory is given back to the partition cache.
const smallRun = 64

// A batchHistory is what the planner remembers of recent batches.
type batchHistory struct {
	// small counts the small batches in a row, up to one more than smallRun.
	small int
	// buffered is the largest batch whose buffers the store may still hold.
	buffered int64
}

// newBatchHistory takes batches to be small until a large one comes.
func newBatchHistory() batchHistory { return batchHistory{small: smallRun + 1} }

func (h *batchHistory) sawLarge() { h.small = 0 }

// sawSmall reports whether this batch completes a run of small ones.
func (h *batchHistory) sawSmall() bool {
	h.small = min(h.small+1, smallRun+1)
	return h.small == smallRun
}

func (h *batchHistory) inSmallRun() bool { return h.small >= smallRun }
