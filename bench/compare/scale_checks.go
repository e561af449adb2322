package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"
)

// A reference graph takes gigabytes, so none exists while anything is timed. What
// each command computed is put aside, and is checked after the graph's last row.

// A pendingCheck compares a result that was put aside with the reference.
type pendingCheck struct {
	trials    trials // that rest on the result
	formula   formula
	mutations int
	judge     judge
	peer      bool // a peer's wrong result is flagged, and does not fail the run
}

type judge func(want answer) (deviation, error)

// expect puts aside the results in a store that has had so many mutations. An analysis
// without a formula is checked at once by sgpd's own verify.
func (c *campaign) expect(ctx context.Context, s store, a analysis, mutations int, ts ...*trial) error {
	if !c.flags.check {
		return nil
	}
	if err := s.current(ctx); err != nil {
		return err
	}
	if a.formula.compute == nil {
		_, err := s.do(ctx, "verify")
		if ctx.Err() == nil {
			trials(ts).checked("`verify`", deviation{}, err)
		}
		return err
	}
	path, err := c.snapshot(ctx, s)
	if err != nil {
		return err
	}
	c.pending = append(c.pending, pendingCheck{trials: ts, formula: a.formula, mutations: mutations, judge: func(want answer) (deviation, error) {
		got, err := loadValues(path)
		if err != nil {
			return deviation{}, err
		}
		return want.checkExport(got, a.tolerance)
	}})
	return nil
}

// expectPrinted puts aside the ranks that a command printed.
func (c *campaign) expectPrinted(t *trial, mutations int, j judge) {
	if c.flags.check {
		c.pending = append(c.pending, pendingCheck{trials: trials{t}, formula: rankFormula, mutations: mutations, judge: j})
	}
}

func (ts trials) checked(against string, d deviation, err error) {
	for _, t := range ts {
		t.Check, t.Error = against, deviation{max(t.Error.L1, d.L1), max(t.Error.Worst, d.Worst)}
		if err != nil {
			t.Fault = errWrong.Error()
		}
	}
}

// snapshot exports a store's results to a file for loadValues.
func (c *campaign) snapshot(ctx context.Context, s store) (string, error) {
	r, w := io.Pipe()
	exported := make(chan error, 1)
	go func() {
		_, err := s.run(ctx, process{args: s.command("export", analysisName), stdout: w})
		w.Close()
		exported <- err
	}()
	values, err := readValues(bufio.NewReaderSize(r, 1<<16), c.Vertices, 1)
	r.Close()
	if err := errors.Join(err, <-exported); err != nil {
		return "", err
	}
	return c.saveValues(values)
}

// saveValues names its file by the contents, so equal results take disk space once.
func (c *campaign) saveValues(values []float64) (string, error) {
	data := make([]byte, 0, 8*len(values))
	for _, x := range values {
		data = binary.NativeEndian.AppendUint64(data, math.Float64bits(x))
	}
	name, err := digestOf(bytes.NewReader(data))
	path := c.scratch("values", name)
	if err != nil || !missing(path) {
		return path, err
	}
	return path, errors.Join(os.MkdirAll(c.scratch("values"), 0o755), os.WriteFile(path, data, 0o644))
}

func loadValues(path string) ([]float64, error) {
	data, err := os.ReadFile(path)
	values := make([]float64, len(data)/8)
	for i := range values {
		values[i] = math.Float64frombits(binary.NativeEndian.Uint64(data[8*i:]))
	}
	return values, err
}

// printedRanks judges the output of get or top, which must be the ranks of the wanted vertices.
func printedRanks(output []byte, wanted func(answer) []int) judge {
	return func(want answer) (deviation, error) {
		got, err := readValues(bytes.NewReader(output), len(want.exists), 1)
		if err != nil {
			return deviation{}, err
		}
		want.exists = each(got, func(x float64) bool { return !math.IsNaN(x) })
		var printed []float64
		for v, shown := range want.exists {
			if shown {
				printed = append(printed, want.values[v])
			}
		}
		// Near ties may be broken either way, so the vertices are compared by their ranks.
		expected := each(wanted(want), func(v int) float64 { return want.values[v] })
		slices.Sort(printed)
		slices.Sort(expected)
		if !slices.EqualFunc(printed, expected, func(a, b float64) bool { return math.Abs(a-b) <= 2*ranks.tolerance.Worst*b }) {
			return deviation{}, fmt.Errorf("%w: the vertices printed have the ranks %v, not %v", errWrong, printed, expected)
		}
		return want.check(got, deviation{ranks.tolerance.Worst, ranks.tolerance.Worst})
	}
}

// highest returns the k vertices with the highest values.
func (a answer) highest(k int) (best []int) {
	for v, x := range a.values {
		if len(best) < k || x > a.values[best[k-1]] {
			best = append(best, v)
			slices.SortFunc(best, func(u, v int) int { return cmp.Compare(a.values[v], a.values[u]) })
			best = best[:min(k, len(best))]
		}
	}
	return best
}

// checkPending builds the reference graph, makes the pending checks, and lets go of the graph.
func (c *campaign) checkPending(ctx context.Context) (failures error) {
	if len(c.pending) == 0 {
		return ctx.Err()
	}
	began := time.Now()
	defer func() {
		c.graph, c.Log, c.answers = nil, nil, nil
		failures = errors.Join(failures, os.RemoveAll(c.scratch("values")))
	}()
	slices.SortStableFunc(c.pending, func(a, b pendingCheck) int {
		return cmp.Or(cmp.Compare(a.mutations, b.mutations), cmp.Compare(a.formula.name, b.formula.name))
	})
	var err error
	if longest := c.pending[len(c.pending)-1].mutations; longest > len(c.Log) {
		limit := shortLog
		if longest > shortLog {
			limit = c.replayed
		}
		if c.Log, err = c.firstMutations(ctx, limit); err != nil {
			return err
		}
	}
	if c.graph, err = c.reference(ctx); err != nil {
		return err
	}
	for i, p := range c.pending {
		if ctx.Err() != nil {
			return errors.Join(failures, ctx.Err())
		}
		if i > 0 && p.mutations != c.pending[i-1].mutations {
			clear(c.answers)
		}
		d, err := p.judge(c.answer(p.formula, p.mutations))
		if err == nil || errors.Is(err, errWrong) {
			p.trials.checked("reference", d, err)
		}
		if p.peer && errors.Is(err, errWrong) {
			fmt.Fprintln(c.log, "A peer gave a", err)
		} else if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %s after %d mutations: %w", c.title, p.formula.name, p.mutations, err))
		}
	}
	if errors.Is(failures, errWrong) { // a later run must not continue from wrong results
		for _, who := range c.contenders {
			failures = errors.Join(failures, os.RemoveAll(c.keptStore(who, rankedStore).ledgerPath()))
		}
	}
	fmt.Fprintf(c.log, "%s: checking took %s\n", c.title, time.Since(began).Round(time.Second))
	return failures
}
