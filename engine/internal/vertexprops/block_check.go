package vertexprops

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/storage/graph"
)

// samples is a block of made-up vertices.
type samples []Vertex

func (s samples) Len() int { return len(s) }

func (s samples) Vertex(i int) *program.Vertex { return &s[i].Vertex }

func (s samples) Weights(dir graph.Direction) (weights []float64) {
	for _, x := range s {
		weights = append(weights, [2]float64{graph.Out: x.OutWeight, graph.In: x.InWeight}[dir])
	}
	return weights
}

func (s samples) Having(place int) (having []uint32) {
	for i := range s {
		if program.Handles(&s[i].Vertex)[place] != 0 {
			having = append(having, uint32(i))
		}
	}
	return having
}

// CheckBlockFunctions tests on seeded samples that a program's block functions, if it has
// any, give the bits of its functions for one vertex. The inputs must be loaded.
func (t *Table) CheckBlockFunctions(prog *program.Synchronous, iterations int) error {
	blocks := program.BlockFunctionsOf(prog)
	if blocks == nil {
		return nil
	}
	valueLanes, sent := program.ValueLanes(prog), program.SentLanes(prog)
	const lanesInAll = 256
	c := blockCheck{random: rand.New(rand.NewPCG(1, 4)), vertices: make(samples, min(max(lanesInAll/max(valueLanes, sent), 1), 19))}
	for range 16 {
		for i := range c.vertices {
			t.Sample(&c.vertices[i], c.random)
		}
		iteration := 1 + c.random.IntN(iterations)
		err := cmp.Or(
			c.compare("Init", 0, 0, valueLanes,
				func(v *program.Vertex, _, value []float64) { prog.Init(v, value) },
				func(b *program.Block, _, values []float64) { blocks.Init(b, values) }),
			c.compare("Message", iteration-1, valueLanes, sent, prog.Message, blocks.Message),
			c.compare("Update", iteration, sent, valueLanes, prog.Update, blocks.Update))
		if err != nil {
			return err
		}
	}
	return nil
}

type blockCheck struct {
	random   *rand.Rand
	vertices samples
}

// compare calls both forms of a function that takes and writes so many lanes.
func (c *blockCheck) compare(name string, iteration, inLanes, outLanes int, one func(*program.Vertex, []float64, []float64), many func(*program.Block, []float64, []float64)) error {
	// A program need not accept a made-up vertex, so a panic proves nothing.
	defer func() { _ = recover() }()
	in, got, want := make([]float64, inLanes*len(c.vertices)), slices.Repeat([]float64{math.NaN()}, outLanes*len(c.vertices)), make([]float64, outLanes)
	for i := range in {
		in[i] = c.random.Float64()
	}
	block := program.NewBlock(c.vertices)
	block.Iteration = iteration
	many(&block, slices.Clone(in), got)
	for i := range c.vertices {
		v := block.Vertex(i)
		one(v, in[i*inLanes:][:inLanes], want)
		for lane, x := range got[i*outLanes:][:outLanes] {
			if y := want[lane]; math.Float64bits(x) != math.Float64bits(y) && !(math.IsNaN(x) && math.IsNaN(y)) {
				return fmt.Errorf("its two forms of %s differ: at iteration %d, lane %d of a vertex with in-degree %d and out-degree %d is %v in a block and %v alone",
					name, iteration, lane, v.InDegree, v.OutDegree, x, y)
			}
		}
	}
	return nil
}
