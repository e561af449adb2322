package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/outfile"
	"github.com/sgpd/sgpd/tools"
	"github.com/sgpd/sgpd/tools/generate"
)

const generateMaximum = 1 << 30 // a larger buffer saves little

// A generator writes a graph and a log for it.
type generator interface {
	Validate() error
	EstimatedEdges() int64
	WriteGraph(ctx context.Context, w io.Writer) (lines int64, err error)
	WriteLog(ctx context.Context, w io.Writer, limit int64) (lines int64, err error)
}

// generateFlags are the flags that all generators share.
type generateFlags struct {
	scale     int
	seed      uint64
	out, log  string
	mutations count
	limit     int64 // mutations, or -1 if it was not given
}

func (a *app) generateCommand() *cobra.Command {
	command := &cobra.Command{Use: "generate", Short: "Write a seeded graph and a mutation log for it"}
	command.AddCommand(a.rmatCommand(), a.webCommand(), a.roadCommand())
	return command
}

func (a *app) rmatCommand() *cobra.Command {
	var g generate.RMAT
	command := &cobra.Command{
		Use:   "rmat",
		Short: "A power-law graph, with Graph500's R-MAT probabilities",
		Long: `Draw edge-factor × 2^scale edges and shuffle them. Half are the graph. The log
alternates additions from the other half with deletions from the graph.
The same flags give the same bytes on every machine.`,
		Example: "  sgpd generate rmat --scale 20 --out graph.tsv --log changes.log --mutations 100k",
	}
	command.Flags().IntVar(&g.EdgeFactor, "edge-factor", 16, "draw `N` edges for each vertex")
	command.Flags().IntVar(&g.MaxWeight, "max-weight", 0, "give edges whole weights from 1 to `N` (default no weights)")
	return a.generatorCommand(command, func(ctx context.Context, f generateFlags) error {
		if g.EdgeFactor == 0 {
			return usageError{errors.New("--edge-factor must be at least 1")}
		}
		g.Scale, g.Seed = f.scale, f.seed
		return a.generate(ctx, f, 2, func(buffer int64) generator {
			g.Memory = buffer
			return g
		})
	})
}

func (a *app) webCommand() *cobra.Command {
	const meanDegree = 16
	var vertices, edges count
	command := &cobra.Command{
		Use:   "web",
		Short: "A graph like a crawl: power-law in-degrees, mostly local links, some dangling pages",
		Long: `Lay out pages host by host, and link them as a site's templates and its authors do.
The graph is a BVGraph if --out ends in .graph or has no extension, and else an
edge list. The log alternates new links with deletions, all over the graph.
The same flags give the same bytes on every machine, with any number of threads.`,
		Example: "  sgpd generate web --vertices 24M --edges 1.04B --out web.graph --log changes.log --mutations 1M",
	}
	flags := command.Flags()
	flags.Var(&vertices, "vertices", "make N vertices (default 2^scale)")
	flags.Var(&edges, "edges", "make exactly N edges (default 16 for each vertex)")
	a.generatorCommand(command, func(ctx context.Context, f generateFlags) error {
		g := generate.Web{Vertices: int64(vertices), Edges: int64(edges), Seed: f.seed, Threads: a.threads}
		if !flags.Changed("vertices") {
			if f.scale < 6 || f.scale > 31 {
				return usageError{fmt.Errorf("scale %d is not from 6 to 31", f.scale)}
			}
			g.Vertices = 1 << f.scale
		}
		if !flags.Changed("edges") {
			g.Edges = g.Vertices * min(meanDegree, g.Vertices/8)
		}
		return a.generate(ctx, f, 0.8, func(buffer int64) generator {
			g.Memory = buffer
			return g
		})
	})
	command.MarkFlagsMutuallyExclusive("scale", "vertices")
	return command
}

func (a *app) roadCommand() *cobra.Command {
	var g generate.Road
	command := &cobra.Command{
		Use:   "road",
		Short: "A graph like a road map: planar and weighted, with low degrees and long paths",
		Long: `Lay out a grid of 2^scale junctions and build 70% of the streets between
neighbours, each as two opposite edges of one weight. The log builds the other
streets while it closes as many of those.
The same flags give the same bytes on every machine.`,
		Example: "  sgpd generate road --scale 20 --out roads.tsv --log works.log --mutations 100k",
	}
	command.Flags().IntVar(&g.MaxWeight, "max-weight", 1000, "give streets whole weights from 1 to `N`")
	return a.generatorCommand(command, func(ctx context.Context, f generateFlags) error {
		if g.MaxWeight == 0 {
			return usageError{errors.New("--max-weight must be at least 1")}
		}
		g.Scale, g.Seed = f.scale, f.seed
		return a.generate(ctx, f, 6.0/7, func(int64) generator { return g })
	})
}

// generatorCommand gives a command the shared flags, and a body that runs once they are checked.
func (a *app) generatorCommand(command *cobra.Command, body func(context.Context, generateFlags) error) *cobra.Command {
	var f generateFlags
	flags := command.Flags()
	flags.IntVar(&f.scale, "scale", 16, "make 2^`N` vertices")
	flags.Uint64Var(&f.seed, "seed", 1, "seed the generator with `N`")
	flags.StringVar(&f.out, "out", "-", "write the graph to `FILE`")
	flags.StringVar(&f.log, "log", "", "write the mutation log to `FILE`")
	flags.Var(&f.mutations, "mutations", "end the log after N mutations (default when the edges run out)")
	command.Args = arguments(0, 0)
	command.RunE = a.run(func(ctx context.Context, _ []string) error {
		f.limit = -1
		if flags.Changed("mutations") {
			f.limit = int64(f.mutations)
		}
		switch {
		case f.log == "" && f.limit >= 0:
			return usageError{errors.New("--mutations needs --log")}
		case f.log != "" && (filepath.Clean(f.log) == filepath.Clean(f.out) || sameFile(f.log, f.out)):
			return usageError{errors.New("--out and --log name the same place")}
		}
		if err := cmp.Or(outfile.CheckCompression(f.out), outfile.CheckCompression(f.log)); err != nil {
			return usageError{err}
		}
		return body(ctx, f)
	})
	return command
}

// generate writes the graph and the log, which whole has about logPerEdge lines
// for each edge. Given the bytes that it may buffer, within returns the generator.
func (a *app) generate(ctx context.Context, f generateFlags, logPerEdge float64, within func(buffer int64) generator) error {
	reserved := compressorMemory(f.out, f.log)
	buffer, err := a.buffers(reserved)
	if err != nil {
		return err
	}
	buffer = min(buffer, generateMaximum)
	g := within(buffer)
	if err := g.Validate(); err != nil {
		return usageError{err}
	}
	debug.SetMemoryLimit(runtimeHeap + reserved + buffer)

	if err := a.writeGenerated(ctx, g, f.out); err != nil || f.log == "" {
		return err
	}
	debug.FreeOSMemory() // the graph's buffer, before the log takes its own
	expected := int64(logPerEdge * float64(g.EstimatedEdges()))
	if f.limit >= 0 {
		expected = min(expected, f.limit)
	}
	return a.writeLines(ctx, f.log, "mutation", expected, func(w io.Writer) (int64, error) { return g.WriteLog(ctx, w, f.limit) })
}

// writeGenerated writes a graph as text, or a web graph as a BVGraph if path is named like one.
func (a *app) writeGenerated(ctx context.Context, g generator, path string) error {
	web, ok := g.(generate.Web)
	if format, _ := tools.OutputFormat(path); !ok || path == "" || format != "bvgraph" { // any other name takes text
		return a.writeLines(ctx, path, "edge", g.EstimatedEdges(), func(w io.Writer) (int64, error) { return g.WriteGraph(ctx, w) })
	}
	if _, extension := outfile.CutCompression(path); extension != "" {
		return usageError{fmt.Errorf("a BVGraph is compressed already: name it without %s", extension)}
	}
	err := web.WriteBVGraph(ctx, path, func(done, total int64) { a.progress.Update("writing vertices", done, total) })
	if err == nil {
		fmt.Fprintf(a.stderr, "Wrote %s as a BVGraph\n", view.Graph(engine.Graph{Vertices: web.Vertices, Edges: web.Edges}))
	}
	return err
}

// writeLines sends about the expected number of lines to path, showing progress.
func (a *app) writeLines(ctx context.Context, path, noun string, expected int64, write func(io.Writer) (int64, error)) error {
	var lines int64
	err := a.writeTo(ctx, path, func(w io.Writer) (err error) {
		lines, err = write(a.progress.Lines(w, "writing "+noun+"s", expected))
		return err
	})
	if err == nil {
		fmt.Fprintf(a.stderr, "Wrote %s\n", view.Count(lines, noun, ""))
	}
	return unlessPipeClosed(err)
}
