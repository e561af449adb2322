package engine

import (
	"github.com/sgpd/sgpd/engine/internal/facts"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/regather"
	"github.com/sgpd/sgpd/engine/internal/strategy"
)

// A Gathering program takes the largest or the commonest of its neighbours'
// messages, for a fixed number of iterations.
type Gathering = program.Gathering

func init() { methods = append(methods, gatheringMethod) }

func gatheringMethod(env *strategy.Env, table *facts.Table, p *Params, prog Program) strategy.Strategy {
	if prog, ok := prog.(*Gathering); ok {
		return regather.New(env, table, p, prog)
	}
	return nil
}
