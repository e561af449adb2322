package demo

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools/generate"
)

// A round is up to a number of batches of one size. On a slow machine it ends
// after roundTime, though not before fewestBatches.
type round struct{ size, batches int }

const (
	roundTime     = time.Second
	fewestBatches = 3
)

// rounds are in order of size.
var rounds = []round{{1, 201}, {10, 51}, {100, 15}, {1000, 5}}

// stream applies the rounds, and compares their median times with a fresh run's.
func (d Demo) stream(ctx context.Context, e *engine.Engine, fresh time.Duration) error {
	const row = "  %10s  %7s  %12s  %14s  %s\n"
	var mutations int64
	for _, r := range rounds {
		mutations += int64(r.size * r.batches)
	}
	next, stop := iter.Pull2(d.Graph.Log(ctx, mutations))
	defer stop()
	fmt.Fprintln(d.Out, "\n3. Stream edge additions and deletions (median times)")
	fmt.Fprintf(d.Out, row, "batch size", "batches", "refine ranks", "with disk sync", "refining against a fresh run")
	if err := e.Warm(ctx); err != nil {
		return err
	}
	var batch engine.Batch
	for _, r := range rounds {
		var refine, total []time.Duration
		began := time.Now()
		for i := 0; i < r.batches && (i < fewestBatches || time.Since(began) < roundTime); i++ {
			d.Progress.Update(fmt.Sprintf("batches of %d", r.size), int64(time.Since(began)), int64(roundTime))
			if err := fill(&batch, r.size, next); err != nil {
				return err
			}
			report, err := e.Apply(ctx, &batch)
			if err != nil {
				return err
			}
			if err := report.Analyses[0].Err; err != nil {
				return err
			}
			refine, total = append(refine, report.Analyses[0].Time), append(total, report.Total)
		}
		fmt.Fprintf(d.Out, row, humanize.Comma(int64(r.size)), humanize.Comma(int64(len(total))),
			view.Duration(median(refine)), view.Duration(median(total)), compare(median(refine), fresh))
	}
	return nil
}

func fill(batch *engine.Batch, size int, next func() (generate.Mutation, error, bool)) error {
	for batch.Reset(); batch.Len() < size; {
		m, err, ok := next()
		if err != nil {
			return err
		}
		if !ok {
			return errors.New("the generated log ran out")
		}
		m.AddTo(batch)
	}
	return nil
}

func median(times []time.Duration) time.Duration {
	slices.Sort(times)
	return max(times[len(times)/2], time.Nanosecond)
}

func compare(refine, fresh time.Duration) string {
	switch ratio := float64(fresh) / float64(refine); {
	case ratio >= 10:
		return humanize.Comma(int64(ratio)) + "× faster"
	case ratio > 1/1.1 && ratio < 1.1:
		return "about the same"
	case ratio >= 1:
		return fmt.Sprintf("%.1f× faster", ratio)
	default:
		return fmt.Sprintf("%.1f× slower", 1/ratio)
	}
}
