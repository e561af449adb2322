package mmapstate

import (
	"os"

	"golang.org/x/sys/unix"
)

// remap resizes an anonymous mapping without copying it, if the system can.
func remap(memory []byte, size int64) (resized []byte, ok bool) {
	resized, err := unix.Mremap(memory, int(size), unix.MREMAP_MAYMOVE)
	if err != nil {
		return nil, false
	}
	if old := len(memory); len(resized) > old { // its last page may hold bytes from before it shrank
		clear(resized[old:min(old+os.Getpagesize(), len(resized))])
	}
	return resized, true
}
