package engine

import (
	"github.com/sgpd/sgpd/engine/internal/facts"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/selecting"
	"github.com/sgpd/sgpd/engine/internal/strategy"
)

type (
	// A Selecting program gives each vertex the best value of any path to it.
	Selecting = program.Selecting
	// A Step is how an edge extends the value of a path.
	Step = program.Step
)

// The steps of a Selecting program.
const (
	// Unchanged passes the value on.
	Unchanged = program.Unchanged
	// AddOne counts the edge.
	AddOne = program.AddOne
	// AddWeight adds the weight, which must not be negative.
	AddWeight = program.AddWeight
	// WorseOfWeight takes the worse of the value and the weight.
	WorseOfWeight = program.WorseOfWeight
	// TimesWeight multiplies by the weight, which must be from 0 to 1.
	TimesWeight = program.TimesWeight
)

func init() {
	methods = append(methods, func(env *strategy.Env, table *facts.Table, _ *Params, prog Program) strategy.Strategy {
		if prog, ok := prog.(*Selecting); ok {
			return selecting.New(env, table, prog)
		}
		return nil
	})
}
