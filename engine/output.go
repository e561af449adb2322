package engine

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// An output is the published results of an analysis, with all that a reader
// needs of their version. Refinement works elsewhere and takes the lock only
// to copy in what changed. The writer reads values without it.
type output struct {
	mu     sync.RWMutex
	view   *view // nil while there is nothing in values
	layout strategy.Layout
	values []float64
	exists offheap.Array[uint64]
	bounds atomic.Pointer[bounds] // nil until Top is called
	feed   *feed                  // nil unless it is being watched

	// held, if not nil, is what readers see while the writer goes through versions that are not for them.
	held *frozen
	// Readers change this under listMu, beside the read lock.
	listMu sync.Mutex
	frozen []*frozen
}

// A view is what goes with the values of one version. It never changes.
type view struct {
	names   *storage.Names
	version uint64
	slots   uint32
	layout  strategy.Layout
	divisor float64
	scratch string
	summary atomic.Pointer[[]Figure]
	users   atomic.Int64 // beside the first
}

func (v *view) retain() *view {
	v.users.Add(1)
	return v
}

func (v *view) release() error {
	if v == nil || v.users.Add(-1) >= 0 {
		return nil
	}
	return v.names.Close()
}

// visible returns the view that readers get, or nil. The caller holds the lock.
func (o *output) visible() *view {
	if o.held != nil {
		return o.held.view
	}
	return o.view
}

func (o *output) resize(file *mmapstate.File, slots int, layout strategy.Layout) error {
	if len(o.values) == slots*layout.Width() {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	err := errors.Join(file.Resize(8*int64(slots)*int64(layout.Width())), o.exists.Grow(bitset.Words(slots)))
	o.bounds.Store(nil)
	if o.layout, o.values = layout, offheap.Cast[float64](file.Bytes()); err != nil {
		for _, f := range o.frozen {
			f.err = err
		}
		return errors.Join(err, o.setView(nil))
	}
	return nil
}

// publish moves the output to the store's version. A delta says how the store
// got there from the output's. Changes go to the given feed, or else to the output's own.
func (o *output) publish(store *storage.Store, s strategy.Strategy, d *graph.Delta, computed bool, to *feed) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	g := store.Summary()
	next := &view{names: store.Names(), version: g.Version, slots: uint32(g.Slots), layout: o.layout, divisor: s.Describe().Divisor, scratch: store.Scratch()}
	defer func() {
		if o.view != next { // a program has panicked
			_ = next.release()
		}
	}()
	if o.feed != nil && o.held == nil {
		// With no delta this is the same version again, which changes only results that have a bound.
		o.endFeedUnless(!o.feed.abandoned() && (d != nil || s.Describe().ErrorBound == nil))
		if d != nil {
			to = o.feed
		}
	}
	p := publication{output: o, exists: store.Existence(), ranks: o.bounds.Load()}
	if to != nil {
		p.changes = to.begin(o, next, d)
	}
	if computed {
		s.Publish(p.target())
	}
	p.finish(d)
	return o.setView(next)
}

// A publication is the writing of one version's results over the last's.
type publication struct {
	*output
	exists  bitset.Set // in the new version
	ranks   *bounds
	changes *entry
}

func (p *publication) target() *strategy.Output {
	out := &strategy.Output{Values: p.values, Width: p.layout.Width()}
	if len(p.frozen) > 0 || p.changes != nil {
		out.Observe = p.observe
	} else if p.ranks != nil {
		out.Observe = func(v uint32, lanes []float64) { p.ranks.raise(v, rawScore(&p.layout, lanes)) }
		out.Forgo = func() { p.bounds.Store(nil) }
	}
	return out
}

func (p *publication) observe(v uint32, lanes []float64) {
	old := p.lanes(v)
	if slices.Equal(old, lanes) {
		return
	}
	p.preserve(v)
	if p.ranks != nil {
		p.ranks.raise(v, rawScore(&p.layout, lanes))
	}
	if p.changes != nil && p.has(v) && p.exists.Has(v) {
		p.changes.changed(v, old, lanes)
	}
}

func (p *publication) finish(d *graph.Delta) {
	if d == nil {
		p.bounds.Store(nil)
		copy(p.output.exists.S, p.exists)
		return
	}
	if p.changes != nil {
		p.changes.end(p.exists)
	}
	for _, c := range d.Vertices {
		if c.Exists == c.Existed {
			continue
		}
		p.preserve(c.Index)
		if bitset.Set(p.output.exists.S).Put(c.Index, c.Exists); p.ranks != nil {
			p.ranks.raise(c.Index, rawScore(&p.layout, p.lanes(c.Index)))
		}
	}
}

func (o *output) has(v uint32) bool { return bitset.Set(o.exists.S).Has(v) }

func (o *output) lanes(v uint32) []float64 {
	width := o.layout.Width()
	return o.values[int(v)*width:][:width]
}

func (o *output) setView(v *view) error {
	old := o.view
	o.view = v
	return old.release()
}

// withdraw lets go of the values, which are about to be unmapped.
func (o *output) withdraw() error {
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

// hold keeps readers at the present version until unhold, whatever becomes of the values.
func (o *output) hold() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.view != nil && o.held == nil {
		o.held = o.freeze(o.view)
	}
}

// unhold lets readers see the values again. With same, they are as they were.
func (o *output) unhold(same bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.held != nil {
		o.endFeedUnless(same && o.view != nil)
		o.thaw(o.held)
		o.held = nil
	}
}
