//go:build !linux

package peak

import (
	"runtime"

	"golang.org/x/sys/unix"
)

func resident() (int64, error) {
	var usage unix.Rusage
	err := unix.Getrusage(unix.RUSAGE_SELF, &usage)
	if runtime.GOOS == "darwin" { // which alone counts in bytes
		return usage.Maxrss, err
	}
	return usage.Maxrss << 10, err
}
