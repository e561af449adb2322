package interrupt

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// A Watchdog tells a process that is stuck from one that is slow. Progress is
// what the process reports, or bytes that move to or from the disk.
type Watchdog struct {
	// Idle is how long the process may make no progress while it does nothing.
	// Busy is how long it may make none while it computes or waits for the disk.
	Idle, Busy time.Duration
	// Reports returns a count that rises whenever the process reports progress.
	Reports func() int64

	sample func() activity // nil outside tests
}

// An activity is what the process has done since it started.
type activity struct {
	cpu       time.Duration
	diskBytes int64
	// waitsForDisk says that a thread is in a system call such as fsync. unwritten
	// is then how much the whole system has yet to write to disk.
	waitsForDisk bool
	unwritten    int64
}

func sampleProcess() (a activity) {
	var usage unix.Rusage
	if err := unix.Getrusage(unix.RUSAGE_SELF, &usage); err == nil {
		a.cpu = time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
		a.diskBytes = 512 * int64(usage.Inblock+usage.Oublock) //nolint:unconvert // they have 32 bits on some systems
	}
	a.waitsForDisk, a.unwritten = diskWait()
	return a
}

const (
	// samplesPerIdle is how often the process is looked at in the Idle time.
	samplesPerIdle = 10
	// leastDiskBytes between two samples count as progress. Lines in a log do not reach it.
	leastDiskBytes = 256 << 10
	// The process is busy if it takes one part in busyShare of a processor. Timers and polling do not.
	busyShare = 20
)

// Wait returns an error that describes the process once it is stuck, or nil once ctx is done.
func (w Watchdog) Wait(ctx context.Context) error {
	if w.sample == nil {
		w.sample = sampleProcess
	}
	// Time is counted in samples, so that a process that was suspended is not taken for stuck.
	every := w.Idle / samplesPerIdle
	var sinceProgress, sinceBusy time.Duration
	last, lastReports := w.sample(), w.Reports()
	for sinceBusy < w.Idle && sinceProgress < w.Busy {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(every):
		}
		now, reports := w.sample(), w.Reports()
		switch {
		case reports != lastReports, now.diskBytes-last.diskBytes >= leastDiskBytes, now.waitsForDisk && last.unwritten-now.unwritten >= leastDiskBytes:
			sinceProgress, sinceBusy = 0, 0
		case now.waitsForDisk, now.cpu-last.cpu >= every/busyShare:
			sinceProgress, sinceBusy = sinceProgress+every, 0
		default:
			sinceProgress, sinceBusy = sinceProgress+every, sinceBusy+every
		}
		last, lastReports = now, reports
	}
	switch {
	case sinceBusy >= w.Idle:
		return fmt.Errorf("nothing has happened for %v", w.Idle)
	case last.waitsForDisk:
		return fmt.Errorf("the disk has not answered for %v", w.Busy)
	}
	return fmt.Errorf("it has computed for %v with no progress", w.Busy)
}
