package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"
)

// These rows follow a replay's reports as they come, and may kill it.

// A reportWatcher takes the output of `replay --report -`, and calls seen after each report.
type reportWatcher struct {
	partial          []byte
	batches, applied int
	last             time.Time
	seen             func()
}

func (w *reportWatcher) Write(p []byte) (int, error) {
	w.partial = append(w.partial, p...)
	for {
		line, rest, whole := bytes.Cut(w.partial, []byte("\n"))
		if !whole {
			return len(p), nil
		}
		var r report
		if err := json.Unmarshal(line, &r); err != nil {
			return 0, err
		}
		w.partial, w.last = rest, time.Now()
		w.batches++
		w.applied += r.Added + r.Deleted
		w.seen()
	}
}

// measureCrash kills a replay ten batches past a clean close, which is a checkpoint, and times the next get.
func (c *campaign) measureCrash(ctx context.Context) error {
	p, err := c.paced(ctx, pace{usualBatch, 10})
	if err != nil || p.count == 0 {
		return err
	}
	from, err := c.alignRanked(ctx, p.mutations())
	if err != nil {
		return err
	}
	to := from + p.mutations()
	vertex := int(c.Log[to-1].dst()) // the last mutation changes its rank
	return c.inTurn(func(who contender) error {
		return c.change(who, to, func(s store) error {
			if err := killAfter(ctx, s, c.Log[from:to], p); err != nil {
				return err
			}
			t, printed, err := c.timeOutput(ctx, s, "get", analysisName, strconv.Itoa(vertex))
			if err != nil {
				return err
			}
			c.record(crashPart, who.name, t)
			c.expectPrinted(t, to, printedRanks(printed, func(answer) []int { return []int{vertex} }))
			return c.expect(ctx, s, ranks, to, t)
		})
	})
}

// killAfter feeds batches to a replay, and kills it once it has acknowledged them all and is waiting for more.
func killAfter(ctx context.Context, s store, log []edge, p pace) error {
	kill, watcher := make(chan struct{}), new(reportWatcher)
	watcher.seen = func() {
		if watcher.batches == p.count {
			close(kill)
		}
	}
	u, err := s.run(ctx, process{
		args: s.command("replay", "-", "--format", "log", "--batch", strconv.Itoa(p.size), "--report", "-"), stdout: watcher, kill: kill,
		feed: func(w io.Writer) error {
			out := bufio.NewWriter(w)
			writeLog(out, log, unweighted)
			return out.Flush()
		},
	})
	switch {
	case err != nil:
		return err
	case !u.Killed:
		return errors.New("replay ended before it was killed")
	case watcher.applied != len(log):
		return fmt.Errorf("%w: %d of %d mutations took effect", errWrong, watcher.applied, len(log))
	}
	return nil
}

// longLog returns the file of the long replay, and its number of mutations. It leaves none of them in memory.
func (c *campaign) longLog(ctx context.Context) (path string, mutations int, err error) {
	log, err := c.firstMutations(ctx, c.replayed)
	if err != nil {
		return "", 0, err
	}
	path, err = (&workload{history: history{Log: log}, dir: c.dir}).logFile(0, len(log), unweighted)
	return path, len(log), err
}

// measureReplay times a replay with no --batch, on a ranked copy of the imported store. The baseline may be
// stopped early. Its rate then leaves out the work that ends a replay, which is in its favour.
func (c *campaign) measureReplay(ctx context.Context) error {
	log, mutations, err := c.longLog(ctx)
	if err != nil {
		return err
	}
	return c.inTurn(func(who contender) error {
		s, _, err := c.analyzed(ctx, who, ranks, c.budget)
		if err != nil {
			return err
		}
		syncDisks() // so that the launcher's own sync is not counted in a rate
		began, limit := time.Now(), c.flags.replayLimit
		stopped, stop := context.WithCancel(context.Background())
		defer stop()
		watcher := new(reportWatcher)
		watcher.seen = func() {
			if who.name == baselineSystem && limit > 0 && time.Since(began) > limit && watcher.applied < mutations {
				stop()
			}
		}
		t, err := c.timed(ctx, s, process{args: s.command("replay", log, "--report", "-"), stdout: watcher, kill: stopped.Done()})
		if err != nil {
			return err
		}
		if t.Usage.Killed {
			t.Mutations, t.Rate = watcher.applied, float64(watcher.applied)/watcher.last.Sub(began).Seconds()
			c.record(replayPart, who.name, t)
			return nil
		}
		t.Mutations, t.Rate = mutations, 1000*float64(mutations)/t.Usage.MS
		c.record(replayPart, who.name, t)
		return c.expect(ctx, s, ranks, mutations, t)
	})
}
