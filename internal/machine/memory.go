// Package machine tells what the process has to run on.
package machine

import (
	"io/fs"
	"os"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// Memory returns the bytes of memory in the machine or, if it allows less, the
// control group of a container or service.
func Memory() int64 { return memoryUnder(os.DirFS("/")) }

func memoryUnder(root fs.FS) int64 {
	total, err := memlimit.FromSystem()
	if err != nil {
		total = 2 << 30
	}
	// This knows version 1 of control groups too, but only their hard limits.
	if limit, err := memlimit.FromCgroup(); err == nil && limit > 0 {
		total = min(total, limit)
	}
	return int64(min(total, cgroupLimit(root)))
}
