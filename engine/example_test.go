package engine_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/engine/vector"
)

func must(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// A program embeds the engine: it opens a store, applies batches and reads results.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "store")
	must(err)
	defer os.RemoveAll(dir)

	e, err := engine.Open(ctx, dir, engine.Options{
		Create: true, Budget: 1 << 30, Algorithms: algorithms.All(), Analyses: []string{"pagerank:normalize=true"},
	})
	must(err)
	defer e.Close()

	printBest := func(r *engine.Results) error {
		return r.Top(ctx, 1, func(row engine.Row) error {
			fmt.Printf("version %d: vertex %s has %.2f\n", r.Version(), row.ID, row.Values[0])
			return nil
		})
	}
	var batch engine.Batch
	batch.AddEdge(engine.IntID(1), engine.IntID(3), 1)
	batch.AddEdge(engine.IntID(2), engine.IntID(3), 1)
	_, err = e.Apply(ctx, &batch)
	must(err)
	must(e.Read(ctx, "pagerank", printBest))

	batch.Reset()
	batch.DeleteEdge(engine.IntID(2), engine.IntID(3))
	batch.AddEdge(engine.IntID(3), engine.IntID(2), 1)
	_, err = e.Apply(ctx, &batch)
	must(err)
	must(e.Read(ctx, "pagerank", printBest))
	// Output:
	// version 1: vertex 3 has 0.57
	// version 2: vertex 2 has 0.47
}

// show runs an analysis on the graph 1→2, 2→3, 1→3, 3→4, and again once 2→3 is
// deleted. It prints the results of vertices 1 to 4 each time.
func show(spec string, newProgram func(*engine.Params) engine.Program, keys ...engine.Key) {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "store")
	must(err)
	defer os.RemoveAll(dir)
	e, err := engine.Open(ctx, dir, engine.Options{
		Create: true, Budget: 1 << 30, Algorithms: []engine.Algorithm{{Name: "mine", Keys: keys, New: newProgram}},
	})
	must(err)
	defer e.Close()
	if err := e.Analyze(ctx, spec); err != nil {
		fmt.Printf("%.48s\n", err)
		return
	}

	var build, cut engine.Batch
	build.AddEdge(engine.IntID(1), engine.IntID(2), 0.9)
	build.AddEdge(engine.IntID(2), engine.IntID(3), 0.8)
	build.AddEdge(engine.IntID(1), engine.IntID(3), 0.5)
	build.AddEdge(engine.IntID(3), engine.IntID(4), 0.5)
	cut.DeleteEdge(engine.IntID(2), engine.IntID(3))
	for _, batch := range []*engine.Batch{&build, &cut} {
		_, err := e.Apply(ctx, batch)
		must(err)
		var values []float64
		must(e.Read(ctx, "mine", func(r *engine.Results) error {
			return r.Each(ctx, func(row engine.Row) error {
				values = append(values, row.Values[0])
				return nil
			})
		}))
		fmt.Printf("%.3g\n", values)
	}
}

// This program counts the walks of two edges that end at each vertex.
func ExampleSynchronous() {
	show("mine", func(*engine.Params) engine.Program {
		return &engine.Synchronous{
			Columns: []string{"walks"}, Plain: 1, Iterations: 2,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 1 },
			Message: func(_ *engine.Vertex, x, message []float64) { message[0] = x[0] },
			Update:  func(_ *engine.Vertex, sum, x []float64) { x[0] = sum[0] },
		}
	})
	// Output:
	// [0 0 1 2]
	// [0 0 0 1]
}

// Block functions evaluate many vertices in one call. Here each vertex has 1 of its
// own, and shares half of all it has among its out-neighbours.
func ExampleBlockFunctions() {
	show("mine", func(*engine.Params) engine.Program {
		program := &engine.Synchronous{
			Columns: []string{"flow"}, Plain: 1,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 1 },
			Message: func(v *engine.Vertex, x, message []float64) { message[0] = x[0] / v.OutWeight },
			Update:  func(_ *engine.Vertex, sum, x []float64) { x[0] = 1 + float64(0.5*sum[0]) },
		}
		program.SetBlockFunctions(engine.BlockFunctions{
			Init:    func(_ *engine.Block, x []float64) { vector.Fill(x, 1) },
			Message: func(b *engine.Block, x, messages []float64) { vector.Ratio(messages, x, b.OutWeights()) },
			Update:  func(_ *engine.Block, sums, x []float64) { vector.Affine(x, sums, 0.5, 1) },
		})
		return program
	})
	// Output:
	// [1 1.25 1.88 1.94]
	// [1 1.25 1.25 1.62]
}

// A linear program can be run to its fixed point. Here each vertex has 1 of its
// own, and shares half of all it has among its out-neighbours.
func ExampleSynchronous_convergent() {
	show("mine:iterations=converge,tolerance=1e-6", func(*engine.Params) engine.Program {
		return &engine.Synchronous{
			Columns: []string{"flow"}, Plain: 1, Linear: true,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 1 },
			Message: func(v *engine.Vertex, x, message []float64) { message[0] = x[0] / float64(v.OutDegree) },
			Update:  func(_ *engine.Vertex, sum, x []float64) { x[0] = 1 + sum[0]/2 },
		}
	})
	// Output:
	// [1 1.25 1.88 1.94]
	// [1 1.25 1.25 1.62]
}

// A false declaration is refused, with a counter-example.
func ExampleSynchronous_falseDeclaration() {
	show("mine", func(*engine.Params) engine.Program {
		return &engine.Synchronous{
			Columns: []string{"x"}, Plain: 1, Linear: true,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 1 },
			Message: func(_ *engine.Vertex, x, message []float64) { message[0] = x[0] },
			Update:  func(_ *engine.Vertex, sum, x []float64) { x[0] = sum[0] * sum[0] },
		}
	})
	// Output: analysis mine: it is declared linear, but Update
}

// This program finds the most reliable path from a source, where a weight is
// the chance that an edge works.
func ExampleSelecting() {
	show("mine:source=1", func(p *engine.Params) engine.Program {
		source := p.Source("source")
		return &engine.Selecting{
			Column: "reliability", Step: engine.TimesWeight, Greatest: true,
			Start: func(v *engine.Vertex) (float64, bool) { return 1, source.Has(v) },
		}
	}, engine.Key{Name: "source", Required: true, Help: "id of the vertex to measure from"})
	// Output:
	// [1 0.9 0.72 0.36]
	// [1 0.9 0.5 0.25]
}

// This program finds the length of the longest walk that ends at each vertex,
// up to the number of iterations.
func ExampleGathering() {
	show("mine:iterations=5", func(*engine.Params) engine.Program {
		return &engine.Gathering{
			Columns: []string{"depth"}, Largest: 1,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 0 },
			Message: func(_ *engine.Vertex, x, message []float64) { message[0] = x[0] + 1 },
			Update:  func(_ *engine.Vertex, largest, x []float64) { x[0] = largest[0] },
		}
	})
	// Output:
	// [0 1 2 3]
	// [0 1 1 2]
}

// This program counts the pairs of each vertex's neighbours that are not joined.
func ExampleLocal() {
	show("mine", func(*engine.Params) engine.Program {
		return &engine.Local{
			Columns: []string{"open_pairs"}, Neighbors: true, Triangles: true,
			Value: func(_ *engine.Vertex, n engine.Neighborhood, x []float64) {
				x[0] = float64(n.Neighbors*(n.Neighbors-1)/2 - n.Triangles)
			},
		}
	})
	// Output:
	// [0 0 2 0]
	// [1 0 1 0]
}
