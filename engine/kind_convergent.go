package engine

import (
	"github.com/sgpd/sgpd/engine/internal/convergent"
	"github.com/sgpd/sgpd/engine/internal/facts"
	"github.com/sgpd/sgpd/engine/internal/strategy"
)

func init() { methods = append(methods, convergentMethod) }

// convergentMethod takes a synchronous program with iterations=converge.
func convergentMethod(env *strategy.Env, table *facts.Table, p *Params, prog Program) strategy.Strategy {
	if prog, ok := prog.(*Synchronous); ok && convergent.Wanted(p) {
		return convergent.New(env, table, p, prog)
	}
	return nil
}
