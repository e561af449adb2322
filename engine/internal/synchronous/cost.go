package synchronous

import (
	"math"
	"time"

	"github.com/sgpd/sgpd/storage"
)

// The ways to run an iteration. All give the same bits.
type way uint8

const (
	// wayPush pushes the difference of every changed message.
	wayPush way = iota
	// wayCarry keeps the last iteration's differences and pushes only what changed since.
	wayCarry
	// wayPull gathers every vertex.
	wayPull
)

// costs is the model that chooses among the ways. Work is counted in units of
// about a nanosecond on one core, and each phase's rate is fitted to its
// measured times, so the model learns the machine, the threads and how much of
// the graph is cached.
type costs struct {
	Pull, Push, Settle rate
	// Reach corrects the estimate of how many vertices a push reaches.
	Reach rate
	// Tired is 1 when the last rebuild was given up, and fades with each batch.
	Tired float64
}

// A rate is a ratio of running sums that forget the past by degrees. It starts at 1.
type rate struct{ Measured, Expected float64 }

// smallSample is the work below which fixed overheads would swamp a measurement.
const smallSample = 50_000

// observe fits a rate to work that began at the given time.
func (a *Analysis) observe(r *rate, began time.Time, units float64) {
	if elapsed := float64(time.Since(began)); max(units, elapsed/8) > smallSample && !a.env.Tuning.Untimed {
		r.add(elapsed, units)
	}
}

func (r *rate) add(measured, expected float64) {
	// One stall, such as a page fault storm, must not decide later batches.
	if r.Expected > 0 {
		measured = min(measured, 4*r.value()*expected)
	}
	r.Measured, r.Expected = 0.8*r.Measured+measured, 0.8*r.Expected+expected
}

func (r *rate) value() float64 { return r.or(1) }

func (r *rate) or(guess float64) float64 {
	if r.Expected == 0 {
		return guess
	}
	return r.Measured / r.Expected
}

// senderEdges is what finding a sender's list costs, in edges.
const senderEdges = 16

func (a *Analysis) edgeWeight() float64 { return 1.5 + 0.5*float64(a.lanes) }

func (a *Analysis) pullUnits() float64 {
	g, lanes := a.env.Store.Summary(), float64(a.lanes)
	return float64(g.Arcs())*(0.5+0.4*lanes) + float64(g.Slots)*(4+3*lanes) + 2000
}

func (a *Analysis) settleUnits(vertices int) float64 {
	return float64(vertices) * (24 + 8*float64(a.lanes))
}

func (a *Analysis) pullCost() float64 { return a.pullUnits() * a.Costs.Pull.value() }

func (a *Analysis) pushCost(units float64) float64 {
	return units * a.edgeWeight() * a.Costs.Push.or(a.Costs.Pull.value())
}

func (a *Analysis) settleCost(vertices float64) float64 {
	return a.settleUnits(int(vertices)) * a.Costs.Settle.or(a.Costs.Pull.value())
}

// reach estimates the distinct vertices at the ends of so many edges.
func (a *Analysis) reach(edges float64) float64 {
	targets := float64(a.eligible(a.env.Store.Summary())) + 1
	return edges * targets / (edges + targets)
}

// dearerThanPull reports whether to pull from an iteration on, given what
// refining it would cost. Later iterations are taken to cost as much. Pulling
// must first find the messages of the iteration before, by a sweep of all the
// earlier ones unless every sum is in a row.
func (a *Analysis) dearerThanPull(iteration int, cost float64) bool {
	passes := 0.0
	switch {
	case a.model == modelMinimal:
		passes = float64(iteration - 1)
	case iteration > 1 && a.complete():
		passes = 0.5
	case iteration > 1:
		passes = 0.7 * float64(iteration-1)
	}
	pull := a.pullCost()
	return (cost-pull)*float64(a.iterations-iteration+1) > passes*pull
}

// hopeless reports whether a batch is plainly too wide to refine, before any
// work is spent on it.
func (a *Analysis) hopeless(d *storage.Delta) bool {
	if choose := a.env.Tuning.Choose; choose != nil {
		return choose(16) == 0
	}
	a.Costs.Tired *= 0.9
	// The touched vertices are settled at every iteration, whatever else happens.
	return a.dearerThanPull(1, 2*a.settleCost(float64(len(d.Vertices))))
}

type iterationPlan struct {
	way way
	// units is the edges to push, with the cost of finding their lists.
	units float64
	reach float64
	// hold leaves the differences in place, so that the next iteration may carry them.
	hold bool
}

func (a *Analysis) planIteration(i int) iterationPlan {
	r := &a.refinement
	mutations := float64(len(r.delta.Edges) + len(r.touched))
	plan := iterationPlan{
		units: float64(r.senders.edges+senderEdges*int64(len(r.senders.vertices))) + mutations,
		reach: a.reach(float64(r.senders.edges) + mutations),
	}
	steady := func(i int) bool {
		return a.model != modelMinimal && i > 1 && i <= a.iterations && a.levels[i-1].Scale == a.levels[i-2].Scale
	}
	carry := math.Inf(1)
	if steady(i) && r.oftenRepeats(a.lanes) {
		carry = 2*mutations + float64(r.frontier.Len())
		r.compareSenders(a.lanes, func(u uint32, _, _ change) {
			carry += float64(a.facts.Degrees[u][storage.Out]) + senderEdges
		})
	}
	cheaper, soon := carry < plan.units, carry < 1.25*plan.units
	pull := false
	if choose := a.env.Tuning.Choose; choose != nil {
		cheaper, soon, pull = steady(i) && choose(3) > 0, choose(4) > 0, choose(4*a.iterations) == 0
	}
	if plan.hold = soon && steady(i+1); cheaper && r.held {
		plan.way, plan.units = wayCarry, min(carry, plan.units)
	}
	cost := a.pushCost(plan.units) + a.settleCost(plan.reach*a.Costs.Reach.value())
	if pull || a.env.Tuning.Choose == nil && a.dearerThanPull(i, cost) {
		plan.way = wayPull
	}
	return plan
}

// settlingIsDearer decides again once the frontier is known.
func (a *Analysis) settlingIsDearer(i int) bool {
	if choose := a.env.Tuning.Choose; choose != nil {
		return choose(8*a.iterations) == 0
	}
	return a.dearerThanPull(i, a.settleCost(float64(a.refinement.frontier.Len())))
}

// The cost of one edge of a rebuild, and of reading a partition for it.
const (
	rebuildUnits = 40
	missUnits    = 8000
)

// limitRebuilds gives each worker the edges that it may visit in rebuilds
// during one iteration: about the time of a pull, and less while rebuilds keep
// being given up.
func (a *Analysis) limitRebuilds() {
	budget := int64(a.pullCost()*(1-0.8*a.Costs.Tired)/rebuildUnits) + 64
	if choose := a.env.Tuning.Choose; choose != nil {
		if budget = 1 << 16; choose(8*a.iterations) == 0 {
			budget = int64(choose(40))
		}
	}
	for _, w := range a.workers {
		w.budget = budget
	}
}
