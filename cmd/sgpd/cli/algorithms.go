package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
)

func (a *app) algorithmNames() (names []string) {
	for _, algorithm := range a.algorithms {
		names = append(names, algorithm.Name)
	}
	return names
}

func (a *app) algorithmsCommand() *cobra.Command {
	return &cobra.Command{
		Use:       "algorithms [ALGORITHM...]",
		Short:     "List the algorithms, their keys and how each is kept current",
		ValidArgs: a.algorithmNames(),
		RunE: a.run(func(_ context.Context, names []string) error {
			for _, name := range names {
				if known := a.algorithmNames(); !slices.Contains(known, name) {
					return usageError{fmt.Errorf("unknown algorithm %q: the algorithms are %s", name, strings.Join(known, ", "))}
				}
			}
			return unlessPipeClosed(view.WriteAlgorithms(a.stdout, slices.DeleteFunc(slices.Clone(a.algorithms), func(algorithm engine.Algorithm) bool {
				return len(names) > 0 && !slices.Contains(names, algorithm.Name)
			})))
		}),
	}
}
