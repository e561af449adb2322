package engine

import (
	"runtime/debug"
	"runtime/metrics"
)

// A heapLimit sets the runtime's memory limit, if it may.
type heapLimit struct {
	enabled           bool
	original, current int64
}

func (h *heapLimit) set(bytes int64) {
	if !h.enabled || bytes == h.current {
		return
	}
	previous := debug.SetMemoryLimit(bytes)
	if h.current == 0 {
		h.original = previous
	}
	if bytes < h.current || h.current == 0 && heapBytes() > bytes {
		debug.FreeOSMemory() // what the heap gives up is about to be used outside it
	}
	h.current = bytes
}

func (h *heapLimit) restore() {
	if h.current != 0 {
		debug.SetMemoryLimit(h.original)
		h.current = 0
	}
}

// heapBytes returns the memory that the runtime's limit applies to.
func heapBytes() int64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}
