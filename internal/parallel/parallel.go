// Package parallel runs numbered tasks on a fixed set of workers.
package parallel

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
)

// For runs tasks 0 to n-1 on up to the given number of workers, each taking
// the next task as it comes free. The caller is worker 0, so one worker or one
// task starts no goroutine. It stops at the first error, panic or cancellation.
func For(ctx context.Context, workers, n int, task func(worker, i int) error) error {
	if workers = min(workers, n); workers <= 1 {
		for i := range n {
			if err := run(ctx, task, 0, i); err != nil {
				return err
			}
		}
		return nil
	}
	var (
		next  atomic.Int64
		first atomic.Pointer[error]
		wg    sync.WaitGroup
	)
	work := func(worker int) {
		for first.Load() == nil {
			i := int(next.Add(1) - 1)
			if i >= n {
				return
			}
			if err := run(ctx, task, worker, i); err != nil {
				failure := err
				first.CompareAndSwap(nil, &failure)
			}
		}
	}
	for worker := 1; worker < workers; worker++ {
		wg.Go(func() { work(worker) })
	}
	work(0)
	wg.Wait()
	if err := first.Load(); err != nil {
		return *err
	}
	return nil
}

func run(ctx context.Context, task func(worker, i int) error, worker, i int) (err error) {
	if err := ctx.Err(); err != nil {
		return err
	}
	defer Recover(&err)
	return task(worker, i)
}

// Recover, when deferred, turns a panic into an error. Tasks call users'
// algorithms, whose faults must not take the process down.
func Recover(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("panic: %v", r)
	}
}
