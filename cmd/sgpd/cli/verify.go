package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
)

func (a *app) verifyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "verify",
		Short: "Check the store, and compare every analysis with a fresh run",
		Args:  arguments(0, 0),
		RunE: a.run(func(ctx context.Context, _ []string) error {
			return a.withStore(ctx, a.options(), func(s store) error { return a.verify(ctx, s) })
		}),
	}
}

func (a *app) verify(ctx context.Context, s store) error {
	checks, err := s.Verify(ctx)
	if err != nil {
		return err
	}
	failed := 0
	for _, c := range checks {
		subject := "analysis " + c.Name
		if c.Name == "" {
			subject = "store"
		}
		if c.Err == nil {
			fmt.Fprintf(a.stdout, "ok      %s\n", subject)
			continue
		}
		failed++
		fmt.Fprintf(a.stdout, "FAILED  %s: %v\n", subject, c.Err)
	}
	if failed > 0 {
		return fmt.Errorf("%d of %s failed", failed, view.Count(int64(len(checks)), "check", ""))
	}
	return nil
}
