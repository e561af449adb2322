package convergent

import (
	"iter"
	"math"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/storage/graph"
)

// blockLength is how many vertices the program is run on at a time. It divides a tile, and is a multiple of sketchGroup.
const blockLength = 256

// An evaluator runs the program on a block of vertices, with its block functions if it has them.
type evaluator struct {
	vertices vertexprops.Block
	block    program.Block // the program's view of them
	memory   struct {
		degrees [blockLength]graph.CappedDegree
		weights [2][blockLength]float64
		spreads [blockLength]float64
		having  [blockLength]uint32
	}
	sums, dues, values, before, after [blockLength]float64
	moving                            [blockLength]uint32
}

const evaluatorBytes = 80 * blockLength

func (e *evaluator) attach(table *vertexprops.Table) {
	m := &e.memory
	e.vertices = table.NewBlock(vertexprops.BlockMemory{
		Degrees: m.degrees[:], Weights: [2][]float64{m.weights[0][:], m.weights[1][:]}, Spreads: m.spreads[:], Having: m.having[:],
	})
	e.block = program.NewBlock(&e.vertices)
	e.block.Iteration = 1
}

// eachRun makes a block of each run of vertices from lo up to hi, and yields its first. It skips runs of unused indexes.
func (w *worker) eachRun(lo, hi uint32) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for end := lo; lo < hi; lo = end {
			end += min(hi-lo, blockLength)
			if slices.Max(w.shared.props.Exists[lo/64:(end-1)/64+1]) == 0 {
				continue
			}
			if w.vertices.SetRun(lo, end); !yield(lo) {
				return
			}
		}
	}
}

// outDegree returns that of one of the block's vertices.
func (w *worker) outDegree(i int) int64 {
	if degree := w.vertices.Degrees[i][graph.Out]; degree != graph.HubDegree {
		return int64(degree)
	}
	return int64(w.shared.props.Degrees.Along(w.vertices.Index(i), graph.Out))
}

// findDues is due for the block. That of an unused index is 0, as its value is.
func (w *worker) findDues() []float64 {
	a, n := w.shared, w.vertices.Len()
	sums, dues := w.sums[:n:n], w.dues[:n:n]
	if a.blocks == nil {
		for i := range dues {
			if v := w.vertices.Index(i); w.loadExisting(v) {
				dues[i] = w.due(a.sums[v])
			}
		}
	} else {
		for i := range sums {
			sums[i] = float64(a.sums[w.vertices.Index(i)]) * a.Quantum
		}
		a.blocks.Update(&w.block, sums, dues)
	}
	for _, i := range w.vertices.Unused() {
		dues[i] = 0
	}
	return dues
}

// tallyBlock is tally for the block, and writes the messages.
func (w *worker) tallyBlock(messages, values []float64, sign float32) {
	a, n := w.shared, w.vertices.Len()
	messages, values = messages[:n:n], values[:n:n]
	if a.blocks == nil {
		for i, value := range values {
			if messages[i] = 0; w.loadExisting(w.vertices.Index(i)) {
				messages[i] = w.tally(value, sign)
			}
		}
		return
	}
	own := w.sums[:n:n] // the program may overwrite what it is given
	copy(own, values)
	a.blocks.Message(&w.block, own, messages)
	degrees, spreads, largest := w.vertices.Degrees[:n], w.vertices.Spreads()[:n], uint64(0)
	for i, value := range values {
		sent := math.Float64bits(messages[i]) & -uint64(min(degrees[i][graph.Out], 1))
		size := sent &^ (1 << 63)
		messages[i], largest = math.Float64frombits(sent), max(largest, size)
		w.added.Norm.Add(sign * float32(math.Abs(value)*a.Unit))
		w.added.SentNorm.Add(sign * float32(math.Float64frombits(size)*spreads[i]*a.Unit))
	}
	if size := math.Float64frombits(largest); size > w.largestMessage && sign > 0 {
		w.largestMessage = size
	}
	for i := 0; i < n && a.prog.Normalize; i++ {
		w.added.Signed.AddWide(values[i]*a.Unit, sign)
	}
}
