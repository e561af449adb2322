package cli

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
)

func (a *app) statusCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "status",
		Short: "Show the store, its analyses and where the memory goes",
		Args:  arguments(0, 0),
		RunE: a.run(func(ctx context.Context, _ []string) error {
			o := a.options()
			o.Lazy = true
			return a.withStore(ctx, o, func(s store) error {
				status, err := s.Status(ctx)
				if err != nil {
					return err
				}
				if asJSON {
					return a.jsonEncoder().Encode(view.NewStatus(status))
				}
				fmt.Fprintf(a.stdout, "Version %d of %s has %s\n", status.Version, a.storeName(), view.Graph(status.Graph))
				view.WriteWindow(a.stdout, status)
				view.WriteActivity(a.stdout, status)
				return view.WriteStatus(a.stdout, status)
			})
		}),
	}
	command.Flags().BoolVar(&asJSON, "json", false, "write JSON")
	return command
}

func (a *app) jsonEncoder() *json.Encoder {
	encoder := json.NewEncoder(a.stdout)
	encoder.SetIndent("", "  ")
	return encoder
}
