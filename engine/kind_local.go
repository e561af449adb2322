package engine

import (
	"github.com/sgpd/sgpd/engine/internal/facts"
	"github.com/sgpd/sgpd/engine/internal/local"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
)

type (
	// A Local program gives each vertex a function of counts of its neighbourhood.
	Local = program.Local
	// A Neighborhood has the counts of one vertex, for a Local program.
	Neighborhood = program.Neighborhood
)

func init() { methods = append(methods, localMethod) }

func localMethod(env *strategy.Env, table *facts.Table, _ *Params, prog Program) strategy.Strategy {
	if prog, ok := prog.(*Local); ok {
		return local.New(env, table, prog)
	}
	return nil
}
