package source

import (
	"context"
	"math/rand/v2"
	"time"
)

// A backoff is a delay that doubles each time, up to a limit.
type backoff struct {
	least, most time.Duration
	next        time.Duration
	woke        time.Time
}

func reconnectDelay() backoff { return backoff{least: 50 * time.Millisecond, most: 10 * time.Second} }

func (b *backoff) reset() { b.next = 0 }

// rested reports whether the last wait is so long ago that its trouble must have passed.
func (b *backoff) rested() bool { return time.Since(b.woke) > 6*b.most }

// wait sleeps for a random part of the delay, so that replicas do not return all at once.
func (b *backoff) wait(ctx context.Context) error {
	delay := max(b.next, b.least)
	b.next = min(2*delay, b.most)
	err := sleep(ctx, delay/2+rand.N(delay/2))
	b.woke = time.Now()
	return err
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
