// Package garbage keeps work that makes garbage very quickly from outrunning the collector.
//
// Every id that is read becomes garbage, and long ids make gigabytes of it a second.
// Go caps the collector at half of the processor time, and beyond that it lets the
// heap pass the memory limit rather than slow the program down.
package garbage

import (
	"math"
	"runtime"
	"runtime/metrics"
	"sync/atomic"
)

const (
	// leastCounted spares short ids the count. Reading them takes longer than collecting them.
	leastCounted = 512
	// checkBytes is how much garbage is made between looks at the heap.
	checkBytes = 128 << 10
)

var made atomic.Int64

// Made counts bytes that will soon be garbage. In a process with a memory limit, it
// waits for a collection if the heap is well past the collector's goal.
func Made(bytes int) {
	if bytes >= leastCounted {
		count(int64(bytes))
	}
}

func count(bytes int64) {
	total := made.Add(bytes)
	if total/checkBytes == (total-bytes)/checkBytes {
		return
	}
	samples := [...]metrics.Sample{{Name: "/gc/gomemlimit:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}, {Name: "/gc/heap/goal:bytes"}}
	metrics.Read(samples[:])
	limit, heap, goal := samples[0].Value.Uint64(), samples[1].Value.Uint64(), samples[2].Value.Uint64()
	if limit != math.MaxInt64 && heap > goal && heap-goal > goal/16 {
		runtime.GC()
	}
}
