package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// This file compares converged PageRank with Ingress at equal error. sgpd runs with its default
// tolerance. Ingress's threshold is then chosen so that its L1 error is just above sgpd's.

const (
	ingressProgram = "ingress"
	ingressSystem  = "Ingress"
	convergeRow    = "converge"

	// The search for a threshold ends when Ingress's error is from 1 to closeEnough times sgpd's, or after maxAttempts runs.
	closeEnough = 1.5
	maxAttempts = 6
)

var (
	convergedFormula = formula{"converged", func(_ *workload, g *graph) []float64 { return pageRankAfter(g, convergedIterations) }}
	convergedRanks   = analysis{"pagerank:iterations=converge", unweighted, convergedFormula, deviation{1e-4, math.Inf(1)}}
	ingressTolerance = deviation{0.01, math.Inf(1)}

	// Both systems take the same batches, so that their errors are of the same graph.
	convergePace = pace{1000, 7}
)

// An errorMatch is what one run of the row leaves for the next.
type errorMatch struct {
	goal      float64 // sgpd's L1 error in this round
	threshold float64 // Ingress's threshold in the previous round, or 0
}

func (c *contest) converge(ctx context.Context) (sample, error) {
	result, err := refining(convergedRanks, convergePace)(c, ctx)
	c.match.goal = result.Error.L1
	return result, err
}

// ingress must follow converge, whose error it matches.
func (c *contest) ingress(ctx context.Context) (sample, error) {
	return c.match.search(func(threshold float64) (sample, error) {
		result, err := c.ingressAt(ctx, threshold)
		if err == nil {
			fmt.Fprintf(c.log, "Ingress at threshold %.3g has an L1 error of %.3g, and sgpd %.3g\n", threshold, result.Error.L1, c.match.goal)
		}
		return result, err
	})
}

// search returns the run whose error is closest above the goal or, if none is above, closest below.
// The error is roughly proportional to the threshold, until rounding sets a floor.
func (m *errorMatch) search(run func(threshold float64) (sample, error)) (best sample, err error) {
	threshold, known := m.threshold, m.threshold > 0
	if !known {
		threshold = max(m.goal/10, 1e-9)
	}
	for attempt := range maxAttempts {
		result, err := run(threshold)
		if err != nil {
			return result, err
		}
		result.Threshold = threshold
		got := result.Error.L1
		if attempt == 0 || m.closer(got, best.Error.L1) {
			best, m.threshold = result, threshold
		}
		if got >= m.goal && (known || got <= closeEnough*m.goal) {
			return best, nil
		}
		threshold *= min(max(math.Sqrt(closeEnough)*m.goal/got, 0.1), 10)
	}
	if best.Error.L1 < m.goal {
		return best, nil
	}
	return m.loosen(best, run)
}

// loosen is for an error that stays well above the goal. It raises the threshold for as long as
// that adds under a tenth to the error, so that Ingress is not timed on rounds that gain it nothing.
func (m *errorMatch) loosen(best sample, run func(threshold float64) (sample, error)) (sample, error) {
	floor := best.Error.L1
	for range maxAttempts {
		threshold := 3 * best.Threshold
		result, err := run(threshold)
		if err != nil {
			return result, err
		}
		if got := result.Error.L1; got < m.goal || got > 1.1*floor {
			break
		}
		result.Threshold = threshold
		best, m.threshold = result, threshold
	}
	return best, nil
}

// closer reports whether an error matches the goal better than the best so far. Above the goal it must be a tenth lower.
func (m *errorMatch) closer(got, best float64) bool {
	if best < m.goal {
		return got > best
	}
	return got >= m.goal && got < 0.9*best
}

// ingressAt runs Ingress until the sum of its pending changes is below the threshold. It rebuilds
// its graph for every batch, so the time that it prints is that of its incremental computation alone.
func (c *contest) ingressAt(ctx context.Context, threshold float64) (sample, error) {
	p := c.fit(convergePace)
	want := c.answer(convergedFormula, p.mutations())
	vertices, err := c.file(fmt.Sprintf("vertices-%d.txt", p.mutations()), func(out *bufio.Writer) error {
		for v, exists := range want.exists {
			if exists {
				fmt.Fprintln(out, v)
			}
		}
		return nil
	})
	if err != nil {
		return sample{}, err
	}
	edges, err := c.edgeFile(unweighted)
	batches := make([]string, p.count)
	for i := 0; i < p.count && err == nil; i++ {
		batches[i], err = c.logFile(i*p.size, (i+1)*p.size, unweighted)
	}
	if err != nil {
		return sample{}, err
	}
	folder := c.scratch("ingress")
	defer os.RemoveAll(folder)
	out, u, err := c.output(ctx, c.program(ingressProgram), "-application", "pagerank", "-directed=1", "-compress=0", "-cilk=true", "-portion=1",
		"-vfile", vertices, "-efile", edges, "-efile_update", strings.Join(batches, ","), "-out_prefix", folder,
		"-termcheck_threshold", fmt.Sprint(threshold), "-pr_mr", "1000", "-app_concurrency", strconv.Itoa(c.threads))
	if err != nil {
		return sample{}, err
	}
	times, errTimes := timings(out, "Batch Time", p.count)
	got, errValues := readFile(filepath.Join(folder, "result_frag_0"), func(r io.Reader) ([]float64, error) { return readIngressRanks(r, c.Vertices) })
	if err := errors.Join(errTimes, errValues); err != nil {
		return sample{}, err
	}
	result := sampleOf(times, times, u)
	result.Error, err = want.check(got, ingressTolerance)
	return result, err
}

// readIngressRanks scales the ranks to sgpd's, since Ingress divides them by its number of vertices.
func readIngressRanks(r io.Reader, vertices int) ([]float64, error) {
	values, err := readValues(r, vertices, 1)
	count := len(slices.DeleteFunc(slices.Clone(values), math.IsNaN))
	return each(values, func(x float64) float64 { return x * float64(count) }), err
}

// equalError returns the L1 errors to show for the row: sgpd's highest over the rounds, and Ingress's lowest.
func equalError(measured map[string]series) (ours, theirs float64) {
	ours = measured[ourSystem].summary().Error.L1
	if runs := measured[ingressSystem]; runs != nil {
		theirs = slices.Min(each(runs, func(s sample) float64 { return s.Error.L1 }))
	}
	return ours, theirs
}

// showErrors adds both errors to the row's line. A larger error than Ingress's misses the target at any speed.
func (l *standing) showErrors(measured map[string]series) {
	ours, theirs := equalError(measured)
	l.ours += fmt.Sprintf(", L1 error %.2e", ours)
	if theirs == 0 {
		return
	}
	l.theirs += fmt.Sprintf(", L1 error %.2e", theirs)
	l.notes = append(l.notes, "Ingress rebuilds its graph for each batch, and only its incremental computation is timed. sgpd's time includes changing the graph.\n")
	if ours > theirs {
		l.against += ", but **its error is larger**"
		l.failed = true
	}
}
