package engine

import (
	"math/rand/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage"
)

// OnDisk returns options under which a small graph, on the given file system,
// keeps folding, flushing, compacting and cutting its batches.
func OnDisk(o Options, fs disk.FS, random *rand.Rand) Options {
	o = Stress(o, random, 9)
	limits := storage.Limits{Overlay: 64 << random.IntN(6), Cache: 70 << 10 * random.Int64N(2), Dictionary: 700 * random.Int64N(4), Step: 1 << random.IntN(14)}
	rows := 3 + random.Int64N(30)
	o.tuning.fs, o.tuning.store.MemtableBytes = fs, 8<<10<<random.IntN(3)
	o.tuning.store.RenumberEagerly = random.IntN(2) == 0
	if random.IntN(2) == 0 {
		o.tuning.recoveryBytes = 12 << 10
	}
	o.tuning.limit = func(l *storage.Limits, granted []int64) {
		*l = limits
		for i := range granted {
			granted[i] = min(granted[i], rows)
		}
	}
	return o
}

// Spread returns options under which even a small graph's work is shared among threads.
func Spread(o Options) Options {
	o.tuning.ForceParallel, o.tuning.store.PartitionCells = true, 9
	return o
}

// AtStep returns options under which a function is called whenever the store reaches a step.
func AtStep(o Options, step disk.Step, do func()) Options {
	o.tuning.fs = stepHook{disk.OS, step, do}
	return o
}

type stepHook struct {
	disk.FS
	step disk.Step
	do   func()
}

func (h stepHook) Reach(step disk.Step) {
	if step == h.step {
		h.do()
	}
}

// OnFS returns options under which the store is on the given file system.
func OnFS(o Options, fs disk.FS) Options {
	o.tuning.fs = fs
	return o
}
