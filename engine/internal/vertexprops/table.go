// Package vertexprops holds what a program may know of each vertex: its degrees, the
// total weights of its lists, and its inputs. Across a batch it remembers the
// old properties of the vertices that the batch touched.
package vertexprops

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// ErrReshaped reports that a batch changed the labels or the width of an input,
// or gave it a bad value, so that the program must be made again.
var ErrReshaped = errors.New("an input changed its shape")

// A Vertex is the properties of one vertex.
type Vertex struct {
	program.Vertex
	// Spread is the total magnitude, in each direction, of the weights that
	// messages are multiplied by. Where they are not, it is the degree.
	Spread [2]float64
	Exists bool
}

// A Table serves the properties of one analysis.
type Table struct {
	// Degrees and Exists are the store's, as of the last Open, Apply or ReloadDegrees.
	Degrees graph.Degrees
	Exists  bitset.Set

	env     *strategy.Env
	inputs  []*input
	weights [2]weights
	noIn    float64 // NaN where InWeight is not to be read, else 0
	extras  bool    // there are inputs or weights to load
	// weighsMessages says that some lane of a message is multiplied by weights.
	weighsMessages  bool
	failsOnNegative bool

	touched    []graph.VertexChange
	oldHandles []uint32
}

// New returns an empty table. Describe and WantWeights say what it must hold.
func New(env *strategy.Env) *Table { return &Table{env: env} }

// WantWeights asks for the total weights that a program may read, and for a
// failure while the graph has a weight that its algorithm does not take.
func (t *Table) WantWeights(declared program.Weights, prog program.Program) {
	out, in := program.Totals(declared, prog)
	t.weights[graph.Out].wanted, t.weights[graph.In].wanted = out, in
	if out && !in {
		t.noIn = math.NaN()
	}
	synchronous, ok := prog.(*program.Synchronous)
	t.weighsMessages = ok && synchronous.Weighted > 0
	t.failsOnNegative = program.FailsOnNegative(declared, prog)
}

// recordBytes covers what every analysis holds whatever its graph: its program,
// its view of the store, and the records of its files.
const recordBytes = 8 << 10

// Need returns the bytes that the table takes outside and inside the heap. It
// also counts what every analysis has, with the last page of its results.
func (t *Table) Need(g graph.Summary) (mapped, heap int64) {
	heap = recordBytes + strategy.PageSlack(1)
	for _, in := range t.inputs {
		mapped += 4*in.handleCount(g.Slots) + in.poolBytes()
		heap += in.labelBytes
	}
	for dir := range t.weights {
		if t.keepsWeights(graph.Direction(dir), g) {
			mapped += weightBytes * g.Slots
			heap += strategy.PageSlack(1)
		}
	}
	return mapped, heap
}

// Open attaches the state, and computes what a restored one already has.
func (t *Table) Open(ctx context.Context, state *mmapstate.State, restored bool) error {
	for dir, name := range [2]string{"out-weights", "in-weights"} {
		t.weights[dir].array = mmapstate.ArrayOf[total](state, name)
	}
	t.view()
	if restored {
		return nil
	}
	if err := t.checkNegative(ctx, nil); err != nil {
		return err
	}
	return t.updateWeights(ctx, nil)
}

// LoadInputs reads the inputs from the store, unless it has done so.
func (t *Table) LoadInputs(ctx context.Context) error {
	for _, in := range t.inputs {
		if err := in.load(ctx, t.env); err != nil {
			return err
		}
	}
	return nil
}

// ReloadDegrees takes the store's degrees again, which a commit may have moved.
func (t *Table) ReloadDegrees() { t.Degrees, t.Exists = t.env.Graph.Degrees(), t.env.Graph.Existence() }

func (t *Table) view() {
	t.ReloadDegrees()
	t.extras = len(t.inputs) > 0
	for dir := range t.weights {
		t.extras = t.weights[dir].view() || t.extras
	}
	if t.env.Graph.Summary().Undirected && t.weights[graph.In].wanted {
		t.weights[graph.In].totals = t.weights[graph.Out].totals
	}
}

// Apply follows a delta that the store has committed. The inputs must have
// been loaded before it did.
func (t *Table) Apply(ctx context.Context, d *graph.Delta) error {
	if err := t.checkNegative(ctx, d); err != nil {
		return err
	}
	t.touched, t.oldHandles = d.Vertices, slices.Grow(t.oldHandles[:0], len(d.Vertices)*len(t.inputs))
	for _, in := range t.inputs {
		if err := in.grow(t.env); err != nil {
			return err
		}
	}
	for i := 0; i < len(d.Vertices) && len(t.inputs) > 0; i++ {
		for _, in := range t.inputs {
			t.oldHandles = append(t.oldHandles, in.handle(d.Vertices[i].Index))
		}
	}
	for _, in := range t.inputs {
		if err := in.apply(t.env.Graph, d); err != nil {
			return err
		}
	}
	t.view()
	return t.updateWeights(ctx, d)
}

// ForgetOld frees the old properties, which only one analysis at a time has memory for.
func (t *Table) ForgetOld() {
	t.touched, t.oldHandles, t.weights[graph.Out].old, t.weights[graph.In].old = nil, nil, nil, nil
}

// Load fills x, all but its iteration, for an existing vertex.
func (t *Table) Load(x *Vertex, v uint32) {
	x.setDegree(t.Degrees.Along(v, graph.Out), t.Degrees.Along(v, graph.In), t.noIn)
	x.Exists = true
	if t.extras {
		t.loadExtras(x, v)
	}
}

// Prefetch asks for what Load reads.
func (t *Table) Prefetch(vertices []uint32) {
	prefetch.At(t.Degrees.Capped, 1, vertices)
	if t.extras {
		t.PrefetchExtras(vertices)
	}
}

// PrefetchExtras is Prefetch without the degrees.
func (t *Table) PrefetchExtras(vertices []uint32) {
	for _, in := range t.inputs {
		prefetch.At(in.handles.S, 1, vertices)
	}
	for dir := range t.weights {
		prefetch.At(t.weights[dir].totals, 1, vertices)
	}
}

// LoadAny is Load for a vertex that may not exist.
func (t *Table) LoadAny(x *Vertex, v uint32) {
	t.Load(x, v)
	x.Exists = t.Exists.Has(v)
}

func (x *Vertex) setDegree(out, in uint32, noIn float64) {
	outWeight, inWeight := float64(out), float64(in)+noIn
	x.OutDegree, x.InDegree = int(out), int(in)
	x.OutWeight, x.InWeight = outWeight, inWeight
	x.Spread[graph.Out], x.Spread[graph.In] = outWeight, inWeight
}

func (t *Table) setWeight(x *Vertex, dir graph.Direction, w total) {
	if t.weighsMessages {
		x.Spread[dir] = w.spread
	}
	if dir == graph.Out {
		x.OutWeight = w.sum
	} else {
		x.InWeight = w.sum
	}
}

func (t *Table) loadExtras(x *Vertex, v uint32) {
	handles := program.Handles(&x.Vertex)
	for i, in := range t.inputs {
		handles[i] = in.handle(v)
	}
	for dir := range t.weights {
		if totals := t.weights[dir].totals; totals != nil {
			t.setWeight(x, graph.Direction(dir), totals[v])
		}
	}
}

// LoadOld fills x with the properties, before the last delta, of its i-th vertex.
func (t *Table) LoadOld(x *Vertex, i int) {
	x.setDegree(t.touched[i].Old[graph.Out], t.touched[i].Old[graph.In], t.noIn)
	x.Exists = t.touched[i].Existed
	copy(program.Handles(&x.Vertex)[:], t.oldHandles[i*len(t.inputs):][:len(t.inputs)])
	for dir := range t.weights {
		if old := t.weights[dir].old; len(old) > 0 {
			t.setWeight(x, graph.Direction(dir), old[i])
		}
	}
}

// HasInputs reports whether the program reads anything of a vertex but its edges.
func (t *Table) HasInputs() bool { return len(t.inputs) > 0 }

// ReadsAttributes reports whether any input is an attribute.
func (t *Table) ReadsAttributes() bool {
	return slices.ContainsFunc(t.inputs, func(in *input) bool { return in.Kind != program.SourceColumn && in.Kind != program.HashColumn })
}

// Has reports whether a vertex has an input, which must be loaded.
func (t *Table) Has(in program.Input, v uint32) bool {
	return t.inputs[program.Place(in)].handle(v) != 0
}

// Count returns how many vertices have an input that is an attribute.
func (t *Table) Count(in program.Input) int64 { return t.inputs[program.Place(in)].count }

// Sample fills x with the properties of a made-up vertex with edges both ways. Its
// numbers, if it has any, are those of a real one.
func (t *Table) Sample(x *Vertex, random *rand.Rand) {
	*x = Vertex{Exists: true}
	x.setDegree(1+random.Uint32N(50), 1+random.Uint32N(50), t.noIn)
	for dir := range graph.Direction(len(t.weights)) {
		if weight := 50 * random.Float64(); t.weights[dir].wanted {
			t.setWeight(x, dir, total{weight, weight})
		}
	}
	for i, in := range t.inputs {
		choices := [...]uint32{
			program.FlagColumn: 1, program.SourceColumn: 1, program.HashColumn: math.MaxUint32 - 1,
			program.NumbersColumn: in.entries, program.LabelsColumn: uint32(len(in.Labels)),
		}[in.Kind]
		if choices > 0 && random.IntN(2) == 0 {
			program.Handles(&x.Vertex)[i] = 1 + random.Uint32N(choices)
		}
	}
}

// Close frees the table.
func (t *Table) Close() {
	for _, in := range t.inputs {
		in.handles.Free()
		in.pool.Free()
	}
}
