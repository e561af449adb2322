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
	exists offheap.Array[uint64]
	bounds atomic.Pointer[bounds] // nil until the first Scan
	feed   *feed                  // nil unless it is being watched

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

// A File is resizable mapped memory.
type File interface {
	Resize(bytes int64) error
	Bytes() []byte
}

// Values returns the lanes of every vertex. Only the writer may call it, and must not change them.
func (o *Output) Values() []float64 { return o.values }

// Resize keeps the results of so many vertices in a file. It precedes the first version.
func (o *Output) Resize(file File, slots int, layout strategy.Layout) error {
	if len(o.values) == slots*layout.Width() {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	err := errors.Join(file.Resize(8*int64(slots)*int64(layout.Width())), o.exists.Grow(bitset.Words(slots)))
	o.bounds.Store(nil)
	o.layout, o.values = layout, offheap.Cast[float64](file.Bytes())
	if err != nil {
		for _, f := range o.frozen {
			f.err = err
		}
		return errors.Join(err, o.setView(nil))
	}
	return nil
}

func (o *Output) has(v uint32) bool { return bitset.Set(o.exists.S).Has(v) }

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
		f.preserveAll(o)
	}
	o.endFeedUnless(o.held != nil)
	o.values = nil
	o.exists.Free()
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
