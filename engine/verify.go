package engine

import (
	"context"
	"errors"

	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/mmapstate"
)

// A Check is one finding of Verify.
type Check struct {
	// Name is an analysis, or empty for the store.
	Name string
	// Err is nil if all is well.
	Err error
}

// Verify checks that the store is consistent, and compares every analysis with
// a fresh run: bit for bit, or against its error bound where it has one.
func (e *Engine) Verify(ctx context.Context) (checks []Check, err error) {
	err = e.withWriter(ctx, "verifying the store", func(ctx context.Context) error {
		checks = []Check{{Err: e.store.Check(ctx)}}
		for _, a := range e.list() {
			err := e.verify(ctx, a)
			if errors.Is(err, mmapstate.ErrDamaged) { // in the spill, which is checked only as it is read
				a.fail(err)
				err = e.verify(ctx, a)
			}
			checks = append(checks, Check{a.spec.Name, err})
		}
		return ctx.Err()
	})
	return checks, err
}

func (e *Engine) verify(ctx context.Context, a *analysis) (err error) {
	defer parallel.Recover(&err)
	if err := e.ensureResident(ctx, a); err != nil {
		return err
	}
	if err := a.facts.Verify(ctx); err != nil {
		return err
	}
	e.writer.setStage("verifying " + a.spec.Name)
	return a.strategy.Verify(ctx, a.out.Values())
}
