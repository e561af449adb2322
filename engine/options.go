package engine

import (
	"cmp"
	"runtime"
	"time"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/machine"
	"github.com/sgpd/sgpd/internal/storetuning"
	"github.com/sgpd/sgpd/storage"
)

// Options configure an engine. The zero value opens an existing store with
// half the machine's memory, all its processors and no algorithms.
type Options struct {
	// Budget bounds the resident memory of the process, in bytes.
	Budget int64
	// Reserved is the part of the budget that the caller keeps for its own heap.
	Reserved int64
	// LimitHeap lets the engine set the Go runtime's memory limit, which is
	// shared by the whole process. Without it, garbage can exceed the budget.
	// On Linux it also keeps code that never runs out of memory.
	LimitHeap bool
	// Threads is how many goroutines compute at once.
	Threads int

	// Algorithms are those that analyses may name.
	Algorithms []Algorithm
	// Analyses are registered by Open, as by Analyze. A budget that is too
	// small is then refused once, with the figure for the whole job.
	Analyses []string

	// Create makes an empty store where there is none. Undirected applies to a
	// store that is being made.
	Create, Undirected bool
	// Duplicates decides the weight of an edge that an import repeats.
	Duplicates Duplicates
	// BatchRoom is a number of mutations that a batch must be able to hold.
	BatchRoom int

	// Checkpoint is how long the analyses' state may be newer than what the disk has of it. After a crash, an analysis
	// catches up from there. Zero means five minutes. If it is negative, only Close and Engine.Checkpoint write state.
	Checkpoint time.Duration
	// Lazy is for a program that may only read a few results. Open then reads almost nothing, and Read only the blocks
	// that it needs. Any other call first loads the store, and so may fail as Open would have.
	Lazy bool

	// Progress, if not nil, is told how far long work has come. It may call
	// Status, Vertex and Neighbors. Any other method, even Read, may wait for that
	// work, and so for ever.
	Progress func(stage string, done, total int64)

	tuning tuning
}

// tuning lets tests reach, on small graphs, the paths that large ones take.
type tuning struct {
	strategy.Tuning
	store         storetuning.Settings
	recoveryBytes int64
	fs            disk.FS
	// limit, if not nil, may lower what the plan grants.
	limit func(limits *storage.Limits, rows []int64)
}

const maxThreads = 1024

func (o Options) withDefaults() Options {
	if o.Budget <= 0 {
		o.Budget = machine.Memory() / 2
	}
	if o.LimitHeap {
		budget.TrimImage()
	}
	if o.Threads <= 0 {
		o.Threads = runtime.GOMAXPROCS(0)
	}
	o.Threads = min(o.Threads, maxThreads)
	o.Checkpoint = cmp.Or(o.Checkpoint, defaultCheckpoint)
	o.tuning.fs = cmp.Or(o.tuning.fs, disk.OS)
	if o.Progress == nil {
		o.Progress = func(string, int64, int64) {}
	}
	return o
}
