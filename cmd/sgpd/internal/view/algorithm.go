package view

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/engine"
)

// WriteAlgorithms writes each algorithm with its keys, its weights and its method, and then
// the common keys that any of them takes.
func WriteAlgorithms(out io.Writer, algorithms []engine.Algorithm) error {
	w := Aligned(out)
	var taken []string
	for i, algorithm := range algorithms {
		if i > 0 {
			fmt.Fprintln(w)
		}
		fmt.Fprintf(w, "%s - %s\n", algorithm.Name, algorithm.Summary)
		writeKeys(w, algorithm.Keys)
		t, ok := newTrial(algorithm)
		fmt.Fprintln(w, "  Weights:", describeWeights(algorithm.Weights, t.program()))
		if !ok {
			fmt.Fprintln(w, "  Method: depends on its keys; 'sgpd plan' and 'sgpd status' give it")
			continue
		}
		if common := t.commonKeys(); len(common) > 0 {
			fmt.Fprintln(w, "  Common keys:", strings.Join(common, ", "))
			taken = append(taken, common...)
		}
		method, _ := t.method()
		fmt.Fprintln(w, "  Method:", method)
	}
	if len(taken) > 0 {
		fmt.Fprintln(w, "\nCommon keys")
		writeKeys(w, slices.DeleteFunc(engine.CommonKeys(), func(k engine.Key) bool { return !slices.Contains(taken, k.Name) }))
	}
	return w.Flush()
}

// describeWeights says which weights an algorithm takes. The program is the one
// that it makes with placeholders for keys, or nil.
func describeWeights(declared engine.Weights, program engine.Program) string {
	switch p := program.(type) {
	case *engine.Selecting:
		if p.Step == engine.AddWeight {
			return "0 or more; a batch with a negative one is refused"
		}
		if p.Step == engine.TimesWeight {
			return "from 0 to 1; a batch with any other is refused"
		}
	case *engine.Synchronous:
		if declared == engine.NonNegativeWeights && p.Weighted == 0 && !p.ReadsInWeight {
			return "0 or more if its keys make it read them; it then fails while one is negative"
		}
	}
	switch declared {
	case engine.NonNegativeWeights:
		return "0 or more; it fails while one is negative"
	case engine.IgnoresWeights:
		return "ignored"
	}
	return "any"
}

func writeKeys(w io.Writer, keys []engine.Key) {
	for _, key := range keys {
		switch {
		case key.Required:
			fmt.Fprintf(w, "  %s\t%s (required)\n", key.Name, key.Help)
		case key.Default != "":
			fmt.Fprintf(w, "  %s=%s\t%s\n", key.Name, key.Default, key.Help)
		default:
			fmt.Fprintf(w, "  %s\t%s\n", key.Name, key.Help)
		}
	}
}

// A trial asks the planner about an algorithm. A program exists only once its
// keys and inputs have values, so they get placeholders.
type trial struct {
	algorithm engine.Algorithm
	settings  []string
	lanes     int
}

// newTrial reports whether it found placeholders that the algorithm accepts: an
// id or a number, a fraction, or a pair of matrices. They go to the required
// keys, and if need be to the first, as where one of two keys must be given.
func newTrial(algorithm engine.Algorithm) (trial, bool) {
	for _, withFirst := range []bool{false, true} {
		for _, placeholder := range []string{"1", "0.5", "1|1"} {
			t := trial{algorithm: algorithm}
			for i, key := range algorithm.Keys {
				if key.Required || withFirst && i == 0 {
					t.settings = append(t.settings, key.Name+"="+placeholder)
				}
			}
			for t.lanes = 1; t.lanes <= 2; t.lanes++ {
				if _, ok := t.method(); ok {
					return t, true
				}
			}
		}
	}
	return trial{}, false
}

// method returns the method that the engine picks with the given settings, if it accepts them.
func (t trial) method(settings ...string) (string, bool) {
	spec := "trial=" + t.algorithm.Name + ":" + strings.Join(slices.Concat(t.settings, settings), ",")
	forecast, err := engine.PlanFor(engine.Shape{Lanes: t.lanes}, engine.Options{
		Budget: 1 << 40, Threads: 1, Algorithms: []engine.Algorithm{t.algorithm}, Analyses: []string{spec},
	})
	if err != nil {
		return "", false
	}
	return forecast.Analyses[0].Method, true
}

// program returns the program that the algorithm makes, or nil if there is no trial.
func (t trial) program() (made engine.Program) {
	if build := t.algorithm.New; build != nil {
		t.algorithm.New = func(p *engine.Params) engine.Program {
			made = build(p)
			return made
		}
		t.method()
	}
	return made
}

// commonKeys returns the common keys that the algorithm accepts, alone or
// beside a setting that brings more of them into play.
func (t trial) commonKeys() (names []string) {
	for _, key := range engine.CommonKeys() {
		if slices.ContainsFunc(t.algorithm.Keys, func(own engine.Key) bool { return own.Name == key.Name }) {
			continue
		}
		setting := key.Name + "=" + cmp.Or(key.Default, "1")
		if slices.ContainsFunc([]string{"", "model=minimal", "iterations=converge"}, func(beside string) bool {
			_, ok := t.method(setting, beside)
			return ok
		}) {
			names = append(names, key.Name)
		}
	}
	return names
}
