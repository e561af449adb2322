package interrupt

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// diskWait reports whether a thread of the process waits for the disk and, if one
// does, how many bytes the system has yet to write. Those fall during a long fsync.
func diskWait() (waits bool, unwritten int64) {
	threads, _ := filepath.Glob("/proc/self/task/*/stat") // the pattern is valid
	for _, path := range threads {
		stat, _ := os.ReadFile(path) // the thread may have ended
		// The state follows the thread's name, which is in parentheses.
		waits = waits || bytes.HasPrefix(stat[bytes.LastIndexByte(stat, ')')+1:], []byte(" D"))
	}
	if !waits {
		return false, 0
	}
	memory, _ := os.ReadFile("/proc/meminfo") // without it nothing is seen to fall
	for _, name := range []string{"\nDirty:", "\nWriteback:"} {
		var kib int64
		_, line, _ := strings.Cut(string(memory), name)
		if _, err := fmt.Sscan(line, &kib); err == nil {
			unwritten += kib << 10
		}
	}
	return true, unwritten
}
