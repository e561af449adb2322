package publish

import (
	"io"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

const testSlots = 2000

type memoryFile []uint64

func (f *memoryFile) Resize(bytes int64) error {
	*f = append(*f, make([]uint64, int(bytes/8)-len(*f))...)
	return nil
}

func (f *memoryFile) Bytes() []byte { return offheap.Cast[byte](*f) }

func (*memoryFile) Check(_, _ int64) error { return nil }
func (*memoryFile) Load() error            { return nil }

// countedNames makes every index its own id, and counts how many of its kind are open.
type countedNames struct {
	Names
	open *int
}

func (countedNames) IsOwnID(uint32) bool { return true }

func (n countedNames) Close() error {
	*n.open--
	return nil
}

// results is a producer of one value for each of some vertices.
type results map[uint32]float64

func (results) Describe() strategy.Description { return strategy.Description{} }

func (r results) Publish(out *strategy.Output) {
	for v, value := range r {
		out.Set(v, value)
	}
}

// A writer publishes versions of a graph in which every vertex exists at first, with the value 0.
type writer struct {
	t         *testing.T
	out       Output
	graph     Graph
	openNames int
}

func newWriter(t *testing.T) *writer {
	w := &writer{t: t, graph: Graph{Slots: testSlots, Exists: make(bitset.Set, bitset.Words(testSlots)), Scratch: t.TempDir()}}
	for v := range uint32(testSlots) {
		w.graph.Exists.Add(v)
	}
	require.NoError(t, w.out.Resize(Files{new(memoryFile), new(memoryFile), new(memoryFile)}, testSlots, strategy.Layout{Columns: []string{"value"}}))
	require.NoError(t, w.out.Publish(w.next(), results{}, nil, nil))
	t.Cleanup(func() {
		assert.NoError(t, w.out.Withdraw())
		assert.Zero(t, w.openNames, "the names of every version are closed once")
	})
	return w
}

func (w *writer) next() Graph {
	w.openNames++
	w.graph.Version++
	w.graph.Names = countedNames{open: &w.openNames}
	return w.graph
}

func (w *writer) publish(r results, trial *Trial, deleted ...uint32) {
	d := &graph.Delta{}
	for _, v := range deleted {
		w.graph.Exists.Remove(v)
		d.Vertices = append(d.Vertices, graph.VertexChange{Index: v, Existed: true})
	}
	require.NoError(w.t, w.out.Publish(w.next(), r, d, trial))
}

func (w *writer) reader() *Reader {
	r, ok := w.out.NewReader()
	require.True(w.t, ok)
	return &r
}

func (w *writer) read(v uint32) (version uint64, value float64) {
	r := w.reader()
	defer r.Close()
	return r.Version, r.Lanes(v)[0]
}

type change struct {
	vertex        uint32
	before, after []float64
}

func appendChanges(changes []change, records *Records) []change {
	for i := range records.Len() {
		v, before, after := records.At(i)
		changes = append(changes, change{v, append([]float64(nil), before...), append([]float64(nil), after...)})
	}
	return changes
}

// catchUp returns all the changes that a subscription has yet to see.
func catchUp(s *Subscription) (changes []change, _ error) {
	var records Records
	for {
		if wait, err := s.Step(&records); wait != nil || err != nil {
			return changes, err
		}
		changes = appendChanges(changes, &records)
	}
}

func TestAnEmptyOutputHasNoReaders(t *testing.T) {
	var out Output
	_, ok := out.NewReader()
	assert.False(t, ok)
	assert.Nil(t, out.Subscribe(false))
}

func TestADetachedReaderKeepsItsVersion(t *testing.T) {
	w := newWriter(t)
	w.publish(results{1: 10, 1500: 20}, nil)
	old := w.reader()
	defer old.Close()
	old.Detach()

	w.publish(results{1: 11}, nil, 1500)
	latest := w.reader()
	assert.Equal(t, []float64{11}, latest.Lanes(1))
	assert.Nil(t, latest.Lanes(1500))
	latest.Close()
	require.NoError(t, w.out.Withdraw())

	assert.Equal(t, []float64{10}, old.Lanes(1))
	assert.Equal(t, []float64{20}, old.Lanes(1500))
	assert.Equal(t, []float64{0}, old.Lanes(700))
	assert.NoError(t, old.Err())
	assert.Equal(t, 1, w.openNames)
}

func TestASubscriberSeesWhatChanged(t *testing.T) {
	w := newWriter(t)
	s := w.out.Subscribe(false)
	defer s.Close()
	w.publish(results{3: 1, 4: 0}, nil)
	w.publish(results{}, nil, 3)
	want := []change{{3, []float64{0}, []float64{1}}, {3, []float64{1}, nil}}
	changes, err := catchUp(s)
	require.NoError(t, err)
	assert.Equal(t, want, changes)
	assert.EqualValues(t, 3, s.Done())

	require.NoError(t, s.Rewind(2))
	changes, err = catchUp(s)
	require.NoError(t, err)
	assert.Equal(t, want[1:], changes)
	assert.ErrorIs(t, s.Rewind(0), ErrGone)

	require.NoError(t, w.out.Withdraw())
	_, err = catchUp(s)
	assert.ErrorIs(t, err, ErrGone)
}

func TestASubscriberThatFallsFarBehindIsTold(t *testing.T) {
	w := newWriter(t)
	s := w.out.Subscribe(true)
	defer s.Close()
	for i := range 200 {
		w.publish(results{0: float64(i)}, nil)
	}
	_, err := catchUp(s)
	assert.ErrorIs(t, err, ErrGone)
}

func TestOnlyTheWriterSeesATrial(t *testing.T) {
	w := newWriter(t)
	s := w.out.Subscribe(false)
	defer s.Close()
	w.out.Hold()
	trial := w.out.NewTrial(false)
	defer trial.Close()
	w.publish(results{5: 7}, trial)

	var records Records
	var tried []change
	require.NoError(t, trial.Each(&records, func(Names, []Departure) error {
		tried = appendChanges(tried, &records)
		return nil
	}))
	assert.Equal(t, []change{{5, []float64{0}, []float64{7}}}, tried)
	version, value := w.read(5)
	assert.EqualValues(t, 1, version)
	assert.Zero(t, value)

	w.graph.Version = 0
	w.publish(results{5: 0}, nil)
	w.out.Unhold(true)
	changes, err := catchUp(s)
	assert.NoError(t, err)
	assert.Empty(t, changes)
}

func TestAScanSkipsRunsOfLowScores(t *testing.T) {
	w := newWriter(t)
	w.publish(results{10: 5}, nil)
	scan := func() (visited int, best float64) {
		r := w.reader()
		defer r.Close()
		best = math.Inf(-1)
		r.Scan(func(bound float64) bool { return bound > 1 }, func(_ uint32, score float64) bool {
			visited++
			best = max(best, score)
			return true
		})
		return visited, best
	}
	for _, bounds := range []string{"are found", "are known"} {
		visited, best := scan()
		assert.Equal(t, runVertices, visited, "the bounds "+bounds)
		assert.Equal(t, 5.0, best)
	}

	w.publish(results{1000: 9}, nil)
	visited, best := scan()
	assert.Equal(t, 2*runVertices, visited)
	assert.Equal(t, 9.0, best)
}

// halfWritten is a producer that fails after writing some results.
type halfWritten struct{ results }

func (h halfWritten) Publish(out *strategy.Output) {
	h.results.Publish(out)
	out.Err = io.ErrUnexpectedEOF
}

func TestHalfWrittenResultsAreNotServed(t *testing.T) {
	w := newWriter(t)
	require.ErrorIs(t, w.out.Publish(w.next(), halfWritten{results{3: 1}}, nil, nil), io.ErrUnexpectedEOF)
	require.Nil(t, w.out.visible())
}
