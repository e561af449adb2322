package paths

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
)

// unreached is the cost of a vertex with no path.
var unreached = math.Inf(1)

// A rule is a program's step in terms of costs. A cost is a value times sign,
// so the least is always the best. Extending a cost never lowers it and keeps
// the order of two, even as rounded, so the best costs do not depend on the
// order in which they are found.
type rule struct {
	step program.Step
	sign float64
}

func ruleOf(prog *program.Selecting) rule {
	if prog.Greatest {
		return rule{prog.Step, -1}
	}
	return rule{prog.Step, 1}
}

func (r rule) extend(cost, weight float64) float64 {
	switch r.step {
	case program.AddWeight:
		return cost + weight
	case program.AddOne:
		return cost + 1
	case program.WorseOfWeight:
		return max(cost, r.sign*weight)
	case program.TimesWeight:
		return cost * weight
	}
	return cost
}

func (r rule) readsWeights() bool { return r.step != program.AddOne && r.step != program.Unchanged }

// refuses reports whether an edge of this weight could improve a value.
func (r rule) refuses(weight float64) bool {
	return r.step == program.AddWeight && weight < 0 || r.step == program.TimesWeight && (weight < 0 || weight > 1)
}

func (r rule) refusal(src, dst graph.ID, weight float64) error {
	want := "a path's length needs weights of at least 0"
	if r.step == program.TimesWeight {
		want = "a path's product needs weights from 0 to 1"
	}
	return fmt.Errorf("edge %s -> %s has weight %v, but %s", src, dst, weight, want)
}

// Admit refuses a batch with a weight that the step cannot take.
func (p *Analysis) Admit(b *graph.Batch) error {
	if src, dst, weight, found := mutation.FindWeight(b, p.refuses); found {
		return p.refusal(src, dst, weight)
	}
	return nil
}

// refuse names an edge of the graph.
func (p *Analysis) refuse(u, v uint32, weight float64) error {
	names := p.Env.Graph.Names()
	defer names.Close()
	src, err := names.ID(u)
	if err != nil {
		return err
	}
	dst, err := names.ID(v)
	if err != nil {
		return err
	}
	return p.refusal(src, dst, weight)
}

// CheckClaims tests Start on made-up vertices.
func (p *Analysis) CheckClaims() error {
	random := rand.New(rand.NewPCG(1, 1))
	var samples [64]vertexprops.Vertex
	var costs [len(samples)]float64
	for pass := range 2 {
		for i := range samples {
			if pass == 0 {
				p.Props.Sample(&samples[i], random)
			}
			x := samples[i]
			cost, err := p.startOf(&x)
			if err != nil {
				return err
			}
			if pass > 0 && cost != costs[i] {
				return fmt.Errorf("its Start is not pure: a vertex with in-degree %d and out-degree %d got %v and then %v",
					x.InDegree, x.OutDegree, p.sign*costs[i], p.sign*cost)
			}
			costs[i] = cost
		}
	}
	return nil
}

// checkWeights refuses a graph with a weight that the step cannot take.
func (p *Analysis) checkWeights(ctx context.Context) error {
	g := p.Env.Graph.Summary()
	if !(g.Negative > 0 && p.refuses(-1) || g.Weighted > 0 && p.refuses(2)) {
		return nil
	}
	return p.Env.PullLists(ctx, graph.Out, func(_ *traverse.Worker, u uint32, neighbors []uint32, weights []float64) error {
		for i, weight := range weights {
			if p.refuses(weight) {
				return p.refuse(u, neighbors[i], weight)
			}
		}
		return nil
	})
}

// start returns the cost that a vertex starts with. It loads its properties into x.
func (p *Analysis) start(x *vertexprops.Vertex, v uint32) (float64, error) {
	if !p.Props.Exists.Has(v) {
		return unreached, nil
	}
	p.Props.Load(x, v)
	return p.startOf(x)
}

func (p *Analysis) startOf(x *vertexprops.Vertex) (float64, error) {
	value, ok := p.Prog.Start(&x.Vertex)
	switch {
	case !ok:
		return unreached, nil
	case math.IsNaN(value), p.step == program.TimesWeight && (value < 0 || math.IsInf(value, 1)):
		return 0, fmt.Errorf("a vertex with in-degree %d and out-degree %d starts at %v, which its step cannot extend", x.InDegree, x.OutDegree, value)
	case value == 0:
		value = 0 // and not -0, or the bits of a result would depend on its path
	}
	return p.sign * value, nil
}
