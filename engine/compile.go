package engine

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/components"
	"github.com/sgpd/sgpd/engine/internal/strategies/convergent"
	"github.com/sgpd/sgpd/engine/internal/strategies/local"
	"github.com/sgpd/sgpd/engine/internal/strategies/nondecomposable"
	"github.com/sgpd/sgpd/engine/internal/strategies/paths"
	"github.com/sgpd/sgpd/engine/internal/strategies/recomputed"
	"github.com/sgpd/sgpd/engine/internal/strategies/synchronous"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/parallel"
)

// SpecName returns the name of the analysis [NAME=]ALGORITHM[:KEY=VALUE,…].
func SpecName(spec string) (string, error) {
	s, err := program.ParseSpec(spec)
	if err != nil {
		return "", &SpecError{spec, err}
	}
	return s.Name, nil
}

// CommonKeys returns the keys that the engine adds to an algorithm's own, such as
// iterations. Which of them apply depends on the kind of its program.
func CommonKeys() []Key { return slices.Clone(synchronous.Keys) }

func (e *evaluator) algorithm(name string) (Algorithm, error) {
	var names []string
	// A later algorithm replaces an earlier one of the same name.
	for _, a := range slices.Backward(e.algorithms) {
		if a.Name == name {
			return a, nil
		}
		names = append(names, a.Name)
	}
	slices.Sort(names)
	return Algorithm{}, program.Unknown("algorithm", name, names)
}

// compile makes an analysis's program for the current attributes, and chooses its strategy.
func (e *evaluator) compile(a *analysis) (err error) {
	defer parallel.Recover(&err)
	a.facts, a.strategy = nil, nil
	algorithm, err := e.algorithm(a.spec.Algorithm)
	if err != nil {
		return &SpecError{a.spec.Settings(), err}
	}
	table := vertexprops.New(e.env)
	var inputErr error
	params := program.NewParams(slices.Concat(algorithm.Keys, synchronous.Keys), a.spec.Keys, func(c *program.Column) error {
		if e.env.Graph == nil {
			table.Assume(c, e.assumed.lanes, e.assumed.vertices)
			return nil
		}
		inputErr = table.Describe(c)
		return inputErr
	})
	chosen, err := e.chooseStrategy(algorithm, table, params)
	if inputErr != nil {
		return inputErr
	}
	if err != nil {
		return &SpecError{a.spec.Settings(), err}
	}
	a.facts, a.strategy = table, chosen
	if e.env.Graph != nil {
		a.compiledAt = e.env.Graph.Summary().Stamp
	}
	return nil
}

func (e *evaluator) chooseStrategy(algorithm Algorithm, table *vertexprops.Table, params *Params) (strategy.Strategy, error) {
	if err := program.Err(params); err != nil {
		return nil, err
	}
	prog := algorithm.New(params)
	if err := program.Err(params); err != nil {
		return nil, err
	}
	if prog == nil {
		return nil, errors.New("the algorithm gave no program")
	}
	if err := cmp.Or(program.Check(prog), program.CheckWeights(algorithm.Weights, prog)); err != nil {
		return nil, fmt.Errorf("the algorithm's program is not valid: %w", err)
	}
	table.WantWeights(algorithm.Weights, prog)
	var chosen strategy.Strategy
	switch prog := prog.(type) {
	case *Synchronous:
		if convergent.Wanted(params) {
			chosen = convergent.New(e.env, table, params, prog)
		} else {
			chosen = synchronous.New(e.env, table, params, prog)
		}
	case *Gathering:
		chosen = nondecomposable.New(e.env, table, params, prog)
	case *Selecting:
		if prog.LeastID {
			chosen = components.New(e.env, table, prog)
		} else {
			chosen = paths.New(e.env, table, prog)
		}
	case *Local:
		chosen = local.New(e.env, table, prog)
	case *Recomputed:
		chosen = recomputed.New(e.env, table, prog)
	default:
		return nil, fmt.Errorf("%T is not a kind of program", prog)
	}
	if err := program.Err(params); err != nil {
		return nil, err
	}
	return chosen, program.Unread(params)
}
