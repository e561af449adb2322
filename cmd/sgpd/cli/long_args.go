package cli

import (
	"errors"
	"iter"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/engine"
)

const (
	// manyArgs is the shortest run of ids that is kept from the flag parser.
	manyArgs = 1000
	// leadingArgs start a run and are parsed all the same, since they may be a flag's value, the command and an analysis.
	leadingArgs = 4
	// withheldMark stands for the withheld ids. No real argument can hold a NUL.
	withheldMark = "\x00"

	// argBytes is what an argument takes beside its text before main starts: its
	// pointer and NUL, and a string header in each of the runtime's two lists.
	argBytes = 41
	// freeArgsBytes of a command line fit in what every budget has for the runtime.
	freeArgsBytes = 1 << 20
)

// withholdIDs gives root the arguments, less the longest run of ids if they are those of
// a get with very many. The parser makes several copies of its list, which would pass a small budget.
func (a *app) withholdIDs(root *cobra.Command, args []string) {
	from, to := longestPlainRun(args)
	if to-from < manyArgs {
		return
	}
	from += leadingArgs
	short := slices.Concat(args[:from], []string{withheldMark}, args[to:])
	if command, _, err := root.Find(short); err == nil && command.Name() == "get" {
		root.SetArgs(short)
		a.withheld = args[from:to]
	}
}

// longestPlainRun returns the bounds of the longest run of arguments that are not flags.
func longestPlainRun(args []string) (from, to int) {
	start, flagsEnded := 0, false
	for i, arg := range args {
		if !flagsEnded && strings.HasPrefix(arg, "-") {
			start, flagsEnded = i+1, arg == "--"
		} else if i+1-start > to-from {
			from, to = start, i+1
		}
	}
	return from, to
}

// withWithheld yields the arguments, with the withheld ones in their place.
func (a *app) withWithheld(args []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i, arg := range args {
			run := args[i : i+1]
			if arg == withheldMark {
				run = a.withheld
			}
			for _, text := range run {
				if !yield(text) {
					return
				}
			}
		}
	}
}

// besideCommandLine runs work within what a very long command line leaves of the budget.
// Options.Reserved would not do, since this memory is taken before the program starts.
func besideCommandLine(o engine.Options, args []string, work func(engine.Options) error) error {
	const mib = 1 << 20
	taken := int64(-freeArgsBytes)
	for _, arg := range args {
		taken += argBytes + int64(len(arg))
	}
	if taken <= 0 {
		return work(o)
	}
	taken = (taken + mib - 1) / mib * mib
	whole := o.Budget
	o.Budget = max(whole-taken, 1)
	err := work(o)
	if refusal, ok := errors.AsType[*engine.BudgetError](err); ok && refusal.Budget == o.Budget {
		return &engine.BudgetError{Budget: whole, Minimum: refusal.Minimum + taken}
	}
	return err
}
