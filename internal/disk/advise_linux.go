package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

// Prefetch starts reading part of a file into the page cache, where the system can, and does not wait for it.
func Prefetch(file *os.File, offset, length int64) {
	_ = unix.Fadvise(int(file.Fd()), offset, length, unix.FADV_WILLNEED) // only advice
}

// AdviseRandom asks the system to read no more of a file than it is asked for.
func AdviseRandom(file *os.File) {
	_ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_RANDOM) // only advice
}

// AdviseInOrder asks the system to read well ahead of what it is asked for.
func AdviseInOrder(file *os.File) {
	_ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_SEQUENTIAL) // only advice
}
