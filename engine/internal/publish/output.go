// Package publish hands the results of an analysis from the one writer to any
// number of readers, a whole version at a time.
//
// An Output holds the latest version. A Reader sees one version: it either delays
// the next one briefly, or detaches, and the writer then copies what it overwrites
// to a temporary file. A Subscription follows the changes from version to version
// through a journal on disk. A Trial records the changes of a version that no
// reader will see.
package publish

import (
	"cmp"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
)

// An Output is the published results of an analysis, with all that a reader
// needs of their version. Refinement works elsewhere and takes the lock only
// to copy in what changed. The writer reads values without it. The zero
// value has no results.
type Output struct {
	mu     sync.RWMutex
	view   *View // nil while there is nothing in values
	layout strategy.Layout
	values []float64
	exists bitset.Set
	files  Files
	bounds atomic.Pointer[bounds] // nil until the first Scan
	// unloaded says that the files may have blocks that have yet to be checked.
	unloaded atomic.Bool
	// boundsSaved says that the file of bounds is of the present values.
	boundsSaved bool
	feed        *feed // nil unless it is being watched

	// held, if not nil, is what readers see while the writer goes through versions that are not for them.
	held *frozen
	// Readers change this under listMu, beside the read lock.
	listMu sync.Mutex
	frozen []*frozen
}

// visible returns the view that readers get, or nil. The caller holds the lock.
func (o *Output) visible() *View {
	if o.held != nil {
		return o.held.View
	}
	return o.view
}

// A File is resizable mapped memory, which is read from disk as it is checked. mmapstate.File documents the methods.
type File interface {
	Resize(bytes int64) error
	Bytes() []byte
	Check(from, to int64) error
	Load() error
}

// Files hold an output: the lanes of each vertex, a bit for each that exists, and the bounds as of the last SaveBounds.
type Files struct{ Values, Existence, Bounds File }

// Load loads all the files.
func (f Files) Load() error { return errors.Join(f.Values.Load(), f.Existence.Load(), f.Bounds.Load()) }

// FileBytes returns the size of the files for so many vertices and lanes.
func FileBytes(slots int64, width int) int64 {
	return 8*slots*int64(width) + slots/8 + 8*slots/runVertices
}

// Values returns the lanes of every vertex. Only the writer may call it, and must not change them.
func (o *Output) Values() []float64 { return o.values }

// Resize keeps the results of so many vertices in some files. It precedes the first version.
func (o *Output) Resize(files Files, slots int, layout strategy.Layout) error {
	if len(o.values) == slots*layout.Width() {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	err := errors.Join(files.Values.Resize(8*int64(slots)*int64(layout.Width())), files.Existence.Resize(8*int64(bitset.Words(slots))))
	o.bounds.Store(nil)
	o.layout, o.files, o.boundsSaved = layout, files, false
	o.values, o.exists = offheap.Cast[float64](files.Values.Bytes()), offheap.Cast[uint64](files.Existence.Bytes())
	if err != nil {
		for _, f := range o.frozen {
			f.err = err
		}
		return errors.Join(err, o.setView(nil))
	}
	return nil
}

// check makes a vertex fit to be read, in files that may not have been loaded.
func (o *Output) check(v uint32) error {
	word, width := 8*int64(v/64), 8*int64(o.layout.Width())
	return cmp.Or(o.files.Existence.Check(word, word+8), o.files.Values.Check(int64(v)*width, int64(v+1)*width))
}

func (o *Output) has(v uint32) bool { return o.exists.Has(v) }

func (o *Output) lanes(v uint32) []float64 {
	width := o.layout.Width()
	return o.values[int(v)*width:][:width]
}

func (o *Output) setView(v *View) error {
	old := o.view
	o.view = v
	return old.release()
}

// Withdraw lets go of the values, which are about to be unmapped.
func (o *Output) Withdraw() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, f := range o.frozen {
		if o.unloaded.Load() {
			f.err = errors.New("its files could not be read")
		}
		f.preserveAll(o)
	}
	o.endFeedUnless(o.held != nil)
	o.values, o.exists, o.files = nil, nil, Files{}
	o.unloaded.Store(false)
	o.bounds.Store(nil)
	return o.setView(nil)
}

// Hold keeps readers at the present version until Unhold, whatever becomes of the values.
func (o *Output) Hold() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.view != nil && o.held == nil {
		o.held = o.freeze(o.view)
	}
}

// Unhold lets readers see the values again. With same, they are as they were.
func (o *Output) Unhold(same bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.held != nil {
		o.endFeedUnless(same && o.view != nil)
		o.thaw(o.held)
		o.held = nil
	}
}
