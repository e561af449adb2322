package server

import (
	"context"
	"io"
	"runtime"
	runtimemetrics "runtime/metrics"
)

// paceBytes is how much of a reply is written between looks at the heap.
const paceBytes = 64 * kib

// A longReply writes a reply that may be of any length. It stops when its client
// leaves or the daemon drains, and it waits for the garbage collector when that falls behind.
type longReply struct {
	ctx context.Context
	out io.Writer
	pacer
}

func (c *call) longReply(out io.Writer) *longReply { return &longReply{ctx: c.r.Context(), out: out} }

func (w *longReply) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	w.passed(len(p))
	return w.out.Write(p)
}

// A pacer calls awaitCollector once for every paceBytes of text.
type pacer struct{ unpaced int }

func (p *pacer) passed(bytes int) {
	p.unpaced += bytes
	if p.unpaced >= paceBytes {
		p.unpaced = 0
		awaitCollector()
	}
}

// awaitCollector waits for a collection if the heap is well past the collector's goal.
//
// Every id that is read becomes garbage, and long ids make gigabytes of it a second.
// Go caps the collector at half of the processor time, and beyond that it lets the
// heap pass the memory limit rather than slow the program down.
func awaitCollector() {
	samples := [...]runtimemetrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/gc/heap/goal:bytes"}}
	runtimemetrics.Read(samples[:])
	heap, goal := samples[0].Value.Uint64(), samples[1].Value.Uint64()
	if heap > goal && heap-goal > goal/16 {
		runtime.GC()
	}
}
