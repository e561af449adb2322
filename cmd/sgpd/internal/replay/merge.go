package replay

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// A Merger is a Target that can commit a long run of batches at once, as an engine can.
type Merger interface {
	Merge(ctx context.Context, expected int64, fill func(add func(*engine.Batch) bool)) (engine.Report, bool, error)
}

// A LogFile is what a feed must know of a log on disk in order to merge it.
type LogFile struct {
	// Progress returns the bytes that have been read, as they are stored, and their total.
	Progress func() (done, total int64)
	// Reopen returns another reader of the log, which reports neither progress nor the bad lines that it skips.
	Reopen func(ctx context.Context) (*mutlog.Reader, error)
}

// A gauge estimates how much of a log is left, and spaces out the attempts at merging it.
type gauge struct {
	file      *LogFile
	start     int64 // the bytes that had been read when the feed took the log
	mutations int64 // parsed since then
	// No merge is tried until so many mutations have been parsed. An attempt that fails may empty the
	// cache or have a run read twice, so the wait after it grows with the log, which bounds that waste.
	nextAttempt int64
}

func newGauge(file *LogFile) *gauge {
	g := &gauge{file: file}
	if file != nil {
		g.start, _ = file.Progress()
	}
	return g
}

// remaining estimates the mutations that have yet to be parsed.
func (g *gauge) remaining() int64 {
	done, total := g.file.Progress()
	if done <= g.start || done >= total {
		return 0
	}
	return int64(float64(g.mutations) * float64(total-done) / float64(done-g.start))
}

// A run is the batches that a merge has taken.
type run struct {
	mutations int64
	position  []byte // after the last of them
}

// merge offers the engine a run that starts with the batch in hand, and reports whether it took any.
// Those that it took are committed, one way or the other, and the reader has the batch after them in hand.
func (f *Feed) merge(ctx context.Context, r *readAhead) (took bool, err error) {
	merger, ok := f.Engine.(Merger)
	if !ok || r.gauge.file == nil || r.gauge.mutations < r.gauge.nextAttempt || mutation.DeletesVertices(&f.batch) {
		return false, nil
	}
	var taken run
	first, last := r.place, r.place
	report, merged, err := merger.Merge(ctx, int64(f.batch.Len())+r.remaining, func(add func(*engine.Batch) bool) {
		for r.err == nil && add(&f.batch) {
			_, position := mutation.BatchPosition(&f.batch)
			taken, last = run{taken.mutations + int64(f.batch.Len()), append(taken.position[:0], position...)}, r.place
			r.next(&f.batch)
		}
	})
	switch {
	case merged:
		f.deferred = true
		err = errors.Join(err, f.record(report, taken.mutations, taken.position))
	case err == nil && taken.mutations > 0:
		r.gauge.nextAttempt = 2 * r.gauge.mutations
		return true, f.appendAgain(ctx, r.gauge.file, taken.mutations)
	default:
		r.gauge.nextAttempt = r.gauge.mutations + r.gauge.mutations/4
	}
	if err != nil && first != last {
		return true, fmt.Errorf("%s through %s: %w", first, last, err)
	} else if err != nil {
		return true, fmt.Errorf("%s: %w", first, err)
	}
	return merged, nil
}

// appendAgain reads so many mutations a second time, from the committed position, and commits them as batches.
func (f *Feed) appendAgain(ctx context.Context, file *LogFile, mutations int64) (err error) {
	log, err := file.Reopen(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, log.Close()) }()
	if err := log.Resume(f.position); err != nil {
		return err
	}
	var batch engine.Batch
	for ; mutations > 0; mutations -= int64(batch.Len()) {
		// The first reader holds two parsed batches meanwhile.
		err := log.Fill(&batch, mutlog.Limit{Mutations: int(min(mutations, 1<<30)), Bytes: f.capacity() / 2})
		if errors.Is(err, io.EOF) || int64(batch.Len()) > mutations {
			return fmt.Errorf("%s: %w", log.Source(), mutlog.ErrChanged)
		} else if err != nil {
			return err
		}
		if err := f.apply(ctx, &batch, false); err != nil {
			return fmt.Errorf("%s: %w", log.Place(), err)
		}
	}
	return nil
}
