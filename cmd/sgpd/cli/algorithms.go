package cli

import (
	"context"
	"fmt"
	"io"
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
		Short:     "List the algorithms and their keys",
		ValidArgs: a.algorithmNames(),
		RunE: a.run(func(_ context.Context, names []string) error {
			for _, name := range names {
				if known := a.algorithmNames(); !slices.Contains(known, name) {
					return usageError{fmt.Errorf("unknown algorithm %q: the algorithms are %s", name, strings.Join(known, ", "))}
				}
			}
			w := view.Aligned(a.stdout)
			for _, algorithm := range a.algorithms {
				if len(names) == 0 || slices.Contains(names, algorithm.Name) {
					fmt.Fprintf(w, "%s - %s\n", algorithm.Name, algorithm.Summary)
					writeKeys(w, algorithm.Keys)
					fmt.Fprintln(w)
				}
			}
			fmt.Fprintln(w, "Keys that iterative algorithms share")
			writeKeys(w, engine.CommonKeys())
			return unlessPipeClosed(w.Flush())
		}),
	}
}

func writeKeys(w io.Writer, keys []engine.Key) {
	for _, key := range keys {
		switch {
		case key.Required:
			fmt.Fprintf(w, "  %s\t%s (required)\n", key.Name, key.Help)
		case key.Default != "":
			fmt.Fprintf(w, "  %s=%s\t%s\n", key.Name, key.Default, key.Help)
		default:
			fmt.Fprintf(w, "  %s\t%s\n", key.Name, key.Help)
		}
	}
}
