// Package parallel runs numbered tasks on a fixed number of workers.
package parallel

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"time"
)

// A Team runs one set of tasks after another. Its goroutines linger for a
// moment after each, since waking a sleeping processor takes longer than one
// phase of a small batch. The zero value is ready, and there is nothing to close.
type Team struct {
	job     atomic.Pointer[job]
	helpers atomic.Int32
}

const linger = 300 * time.Microsecond

type job struct {
	ctx        context.Context
	task       func(worker, i int) error
	n, workers int64
	joined     atomic.Int64
	taken      []counter // of each worker's share
	left       atomic.Int64
	failure    atomic.Pointer[error]
	done       chan struct{}
}

type counter struct {
	atomic.Int64
	_ [56]byte
}

// For is Team.For with a team of its own.
func For(ctx context.Context, workers, n int, task func(worker, i int) error) error {
	return new(Team).For(ctx, workers, n, task)
}

// For runs tasks 0 to n-1 on up to the given number of workers. Each takes its
// own run of the tasks, so that from phase to phase it meets the memory that it
// has cached, and then helps with the others'. The caller is worker 0, so one worker or one
// task starts no goroutine. It stops at the first error, panic or cancellation.
// One goroutine at a time may call it.
func (t *Team) For(ctx context.Context, workers, n int, task func(worker, i int) error) error {
	workers = min(workers, n)
	if workers <= 1 {
		for i := range n {
			if err := run(ctx, task, 0, i); err != nil {
				return err
			}
		}
		return nil
	}
	j := &job{ctx: ctx, task: task, n: int64(n), workers: int64(workers), taken: make([]counter, workers), done: make(chan struct{})}
	j.left.Store(j.n)
	t.job.Store(j)
	for range workers - 1 - int(t.helpers.Load()) {
		t.helpers.Add(1)
		go t.help()
	}
	j.work(0)
	if !spin(func() bool { return j.left.Load() == 0 }) {
		<-j.done
	}
	t.job.Store(nil)
	if err := j.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// spin waits a moment for a condition, giving way to other goroutines.
func spin(ready func() bool) bool {
	for began := time.Now(); time.Since(began) < linger; runtime.Gosched() {
		for range 200 {
			if ready() {
				return true
			}
		}
	}
	return false
}

func (t *Team) help() {
	debug.SetPanicOnFault(true)
	var last, j *job
	fresh := func() bool {
		j = t.job.Load()
		return j != nil && j != last
	}
	for {
		if !spin(fresh) {
			// A job that counted on this goroutine is still seen after it resigns.
			t.helpers.Add(-1)
			if !fresh() {
				return
			}
			t.helpers.Add(1)
		}
		if worker := j.joined.Add(1); worker < j.workers {
			j.work(int(worker))
		}
		last = j
	}
}

func (j *job) work(worker int) {
	for turn := range j.workers {
		share := (int64(worker) + turn) % j.workers
		first, end := share*j.n/j.workers, (share+1)*j.n/j.workers
		for i := first + j.taken[share].Add(1) - 1; i < end; i = first + j.taken[share].Add(1) - 1 {
			j.do(worker, int(i))
		}
	}
}

func (j *job) do(worker, i int) {
	if j.failure.Load() == nil {
		if err := run(j.ctx, j.task, worker, i); err != nil {
			failure := err
			j.failure.CompareAndSwap(nil, &failure)
		}
	}
	if j.left.Add(-1) == 0 {
		close(j.done)
	}
}

func run(ctx context.Context, task func(worker, i int) error, worker, i int) (err error) {
	if err := ctx.Err(); err != nil {
		return err
	}
	defer Recover(&err)
	return task(worker, i)
}

// Recover turns a panic into an error when it is deferred. Tasks call users'
// algorithms, whose faults must not take the process down. Nor must a mapped file
// that the system cannot read or write, on a goroutine that has set debug.SetPanicOnFault.
func Recover(err *error) {
	if r := recover(); IsFault(r) {
		*err = ErrFault
	} else if r != nil {
		*err = fmt.Errorf("panic: %v%s", r, origin())
	}
}

// RecoverFault is Recover for a mapped file alone. Any other panic goes on.
func RecoverFault(err *error) {
	if r := recover(); IsFault(r) {
		*err = ErrFault
	} else if r != nil {
		panic(r)
	}
}

// ErrFault stands for a SIGBUS.
var ErrFault = errors.New("a mapped file could not be read or written: it was cut short, or its disk is failing or full")

// IsFault reports whether a recovered value comes of touching memory that is not there.
func IsFault(recovered any) bool {
	_, ok := recovered.(interface{ Addr() uintptr })
	return ok
}

// origin names the line that panicked. Recover calls it.
func origin() string {
	var callers [16]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers[:])])
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if !strings.HasPrefix(frame.Function, "runtime.") && !strings.HasPrefix(frame.Function, "internal/") {
			return fmt.Sprintf(" (at %s:%d)", filepath.Base(frame.File), frame.Line)
		}
	}
	return ""
}
