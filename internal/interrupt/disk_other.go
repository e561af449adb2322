//go:build !linux

package interrupt

// diskWait cannot see the states of threads on this system.
func diskWait() (waits bool, unwritten int64) { return false, 0 }
