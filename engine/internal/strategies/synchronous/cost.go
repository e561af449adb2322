package synchronous

import (
	"cmp"
	"math"
	"time"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/storage/graph"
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
	Pull, Push, Apply rate
	// FastestPull is about the lowest that the rate of a pull has lately been.
	FastestPull float64
	// Reach corrects the estimate of how many vertices a push reaches.
	Reach rate
	// RebuildPenalty is 1 when the last rebuild was given up, and fades with each batch.
	RebuildPenalty float64
	// RebuildsExplode says that a rebuild was once given up for a small frontier, so that the graph needs a spill.
	RebuildsExplode bool
	// TooWide is the size of the last delta that took longer to refine than to
	// pull. It grows each time that it is heeded, so that it is tried again.
	TooWide float64
	// FellBack says that the minimal model gave up the last batch that it tried.
	FellBack bool
}

// A rate is a ratio of running sums that forget the past by degrees.
type rate struct{ Measured, Expected float64 }

const (
	// phaseUnits is what a phase costs with nothing to do.
	phaseUnits = 5000
	// memory is the nanoseconds of a phase that its rate reflects, unless that is under five runs.
	memory = 30e6
)

// observe fits a rate to work that began at the given time.
func (a *Analysis) observe(r *rate, began time.Time, units float64) {
	if a.env.Tuning.Untimed {
		return
	}
	if r.Expected == 0 {
		*r = rate{memory / 30 * a.Costs.Pull.value(), memory / 30}
	}
	// One stall must not decide later batches.
	units += phaseUnits
	elapsed := min(float64(time.Since(began)), 8*r.value()*units)
	r.add(elapsed, units, max(1-elapsed/memory, 0.8))
}

func (r *rate) add(measured, expected, retained float64) {
	r.Measured, r.Expected = float64(retained*r.Measured)+measured, float64(retained*r.Expected)+expected
}

// decay lowers a rate that has just ruled its own phase out. It would
// otherwise never be measured again.
func (r *rate) decay(floor float64) {
	r.Measured = min(r.Measured, max(0.95*r.Measured, floor*r.Expected))
}

// endPull follows a dense run.
func (c *costs) endPull() {
	c.FastestPull = min(cmp.Or(1.02*c.FastestPull, math.Inf(1)), c.Pull.value())
}

// doubtPull follows a costly iteration that was not pulled. If a busy machine has inflated the
// rate of a pull, no pull would ever run to correct it, so it decays to near its best.
func (c *costs) doubtPull() {
	if c.FastestPull > 0 {
		c.Pull.decay(1.25 * c.FastestPull)
	}
}

func (r *rate) value() float64 { return r.or(1) }

func (r *rate) or(guess float64) float64 {
	if r.Expected == 0 {
		return guess
	}
	return r.Measured / r.Expected
}

// senderEdges is what finding a sender's list costs, in edges.
const senderEdges = 10

func (a *Analysis) edgeWeight() float64 { return float64(6 + 2*a.lanes) }

func (a *Analysis) pullUnits() float64 {
	g, lanes := a.env.Graph.Summary(), float64(a.lanes)
	return float64(float64(g.Arcs())*(1+float64(0.4*lanes))) + float64(g.Slots*int64(6+6*a.lanes)) + 2000
}

// pageUnits is what reading and writing a page of the spill costs. A frontier has about so many vertices in a page, until it has most pages.
const pageUnits, verticesInPage = 4000, 4

func (a *Analysis) applyUnits(vertices int) float64 {
	units := float64(vertices * (40 + 16*a.lanes))
	if a.spilled() {
		wanted, pages := float64(float64(vertices)/verticesInPage), float64(a.env.Graph.Summary().Slots/a.Spill.PageVertices+1)
		units += float64(pageUnits * (wanted * pages / (wanted + pages)))
	}
	return units
}

func (a *Analysis) pullCost() float64 { return float64(a.pullUnits() * a.Costs.Pull.value()) }

func (a *Analysis) pushCost(units float64) float64 {
	return float64(units * a.edgeWeight() * a.Costs.Push.or(a.Costs.Pull.value()))
}

func (a *Analysis) applyCost(vertices float64) float64 {
	return float64(a.applyUnits(int(vertices)) * a.Costs.Apply.or(a.Costs.Pull.value()))
}

// reach estimates the distinct vertices at the ends of so many edges.
func (a *Analysis) reach(edges float64) float64 {
	targets := float64(a.eligible(a.env.Graph.Summary())) + 1
	return edges * targets / (edges + targets)
}

// costsMoreThanPull reports whether to pull from an iteration on, given what
// refining it would cost. Later iterations are taken to cost as much. Pulling
// must first find the messages of the iteration before, by a backfill of all the
// earlier ones unless every sum is in a row.
func (a *Analysis) costsMoreThanPull(iteration int, cost float64) bool {
	passes := 0.0
	switch {
	case a.model == modelMinimal:
		passes = float64(iteration - 1)
	case iteration > 1 && (a.complete() || a.spilled()):
		passes = 0.5
	case iteration > 1:
		passes = 0.9 * float64(iteration-1)
	}
	pull := a.pullCost()
	if (cost-pull)*float64(a.iterations-iteration+1) <= passes*pull {
		if cost > pull/4 {
			a.Costs.doubtPull()
		}
		return false
	}
	a.Costs.Push.decay(a.Costs.Pull.value())
	a.Costs.Apply.decay(a.Costs.Pull.value())
	return true
}

// shouldRecompute reports whether a batch is plainly too wide to refine, before any
// work is spent on it.
func (a *Analysis) shouldRecompute(d *graph.Delta) bool {
	if choose := a.env.Tuning.Choose; choose != nil {
		return choose(16) == 0
	}
	a.Costs.RebuildPenalty *= 0.9
	if c := &a.Costs; c.TooWide > 0 && float64(len(d.Vertices)) > 0.8*c.TooWide {
		c.TooWide *= 1.02
		return true
	}
	// The touched vertices are updated at every iteration, whatever else happens.
	return a.costsMoreThanPull(1, 2*a.applyCost(float64(len(d.Vertices))))
}

// fewestReviewed is the vertices of the smallest batch that says anything of the next. The cost of a smaller one is too much a matter of chance.
const fewestReviewed = 128

// review learns from a whole batch, since a change often widens only after the first iterations.
func (a *Analysis) review(d *graph.Delta, began time.Time) {
	slow := float64(time.Since(began)) > 1.1*float64(a.iterations+1)*a.pullCost()
	if slow && len(d.Vertices) >= fewestReviewed && a.refinement.work.Pushed > 0 && !a.env.Tuning.Untimed {
		a.Costs.TooWide = float64(len(d.Vertices))
	}
}

// reviewFallback follows a batch that the minimal model recomputes. All that it had pushed is then lost, so if it gives
// up two batches in a row, the next few of that size or more are not tried.
func (a *Analysis) reviewFallback(d *graph.Delta) {
	c, tried := &a.Costs, a.refinement.work.Pushed
	if tried == 0 || tried == a.iterations && !a.refinement.gainsHold { // then it ran out of tolerance
		return
	}
	if c.FellBack && len(d.Vertices) >= fewestReviewed {
		c.TooWide = float64(len(d.Vertices))
	}
	c.FellBack = true
}

// fewestCarried is the units of a push that are too few to repay the look for repeats.
const fewestCarried = 2000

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
		units: float64(r.senders.edges+senderEdges*int64(len(r.senders.Vertices))) + mutations,
		reach: a.reach(float64(r.senders.edges) + mutations),
		way:   wayPush,
	}
	steady := func(i int) bool {
		return a.model != modelMinimal && !a.Spread.Floating && i > 1 && i <= a.iterations && a.scales[i-1].Scale == a.scales[i-2].Scale
	}
	carry := math.Inf(1)
	if steady(i) && plan.units > fewestCarried && r.oftenRepeats(a.lanes) {
		carry = 2*mutations + float64(r.frontier.Len())
		var buffer [64]traverse.Sender
		stream := r.stream(0, graph.NoIndex, a.lanes, true)
		for run := stream.Fill(buffer[:]); len(run) > 0; run = stream.Fill(buffer[:]) {
			for _, s := range run {
				carry += float64(a.props.Degrees.Along(s.Vertex, graph.Out)) + senderEdges
			}
		}
	}
	cheaper, soon := carry < plan.units, carry < 1.25*plan.units
	pull := false
	if choose := a.env.Tuning.Choose; choose != nil {
		cheaper, soon, pull = steady(i) && choose(3) > 0, choose(4) > 0, choose(4*a.iterations) == 0
	}
	plan.hold = soon && steady(i+1)
	if cheaper && r.held {
		plan.way, plan.units = wayCarry, min(carry, plan.units)
	}
	cost := a.pushCost(plan.units) + a.applyCost(plan.reach*a.Costs.Reach.value())
	if pull || a.env.Tuning.Choose == nil && a.costsMoreThanPull(i, cost) {
		plan.way = wayPull
	}
	return plan
}

// applyingCostsMore decides again once the frontier is known.
func (a *Analysis) applyingCostsMore(i int) bool {
	if choose := a.env.Tuning.Choose; choose != nil {
		return choose(8*a.iterations) == 0
	}
	return a.costsMoreThanPull(i, a.applyCost(float64(a.refinement.frontier.Len())))
}

// The cost of one edge of a rebuild, and of reading a partition for it.
const (
	rebuildUnits = 50
	missUnits    = 8000
)

func (a *Analysis) rebuildBudget() int64 {
	return int64(a.pullCost()*(1-float64(0.8*a.Costs.RebuildPenalty))/rebuildUnits) + 64
}

// explodingEdges is the edges, for each vertex of a frontier, past which a rebuild costs more than reading a spill.
const explodingEdges = 100

func (a *Analysis) rebuildGivenUp() {
	c := &a.Costs
	c.RebuildsExplode = c.RebuildsExplode || a.rebuildBudget() > explodingEdges*int64(a.refinement.frontier.Len())
	c.RebuildPenalty = 1
}

// limitRebuilds gives each worker the edges that it may visit in rebuilds
// during one iteration: about the time of a pull, and less while rebuilds keep
// being given up.
func (a *Analysis) limitRebuilds() {
	budget := a.rebuildBudget()
	if choose := a.env.Tuning.Choose; choose != nil {
		budget = 1 << 16
		if choose(8*a.iterations) == 0 {
			budget = int64(choose(40))
		}
	}
	for _, w := range a.workers {
		w.budget = budget
	}
}
