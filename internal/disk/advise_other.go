//go:build !linux

package disk

import "os"

// Prefetch starts reading part of a file into the page cache, where the system can, and does not wait for it.
func Prefetch(*os.File, int64, int64) {}

// AdviseRandom asks the system to read no more of a file than it is asked for.
func AdviseRandom(*os.File) {}

// AdviseInOrder asks the system to read well ahead of what it is asked for.
func AdviseInOrder(*os.File) {}
