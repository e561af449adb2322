package publish

import (
	"cmp"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/parallel"
)

// A Reader reads one version of an output. The next version waits until the reader
// detaches or closes. It is not safe for concurrent use.
type Reader struct {
	*View
	out *Output
	// frozen is nil while the output's own values are this version's. Once
	// detached, the output's lock is taken for one vertex at a time.
	frozen   *frozenReader
	detached bool
	copied   []float64
	err      error
}

// NewReader returns a reader, which must be closed, or false if the output has no results.
func (o *Output) NewReader() (Reader, bool) {
	o.mu.RLock()
	r := Reader{View: o.visible(), out: o}
	if r.View == nil {
		o.mu.RUnlock()
		return Reader{}, false
	}
	if o.held != nil {
		r.frozen = &frozenReader{frozen: o.held}
	}
	return r, true
}

// Output returns the output that is being read.
func (r *Reader) Output() *Output { return r.out }

// Detach lets later versions be published while this one is still read.
func (r *Reader) Detach() {
	if r.detached {
		return
	}
	r.err = cmp.Or(r.err, r.out.Load())
	r.out.listMu.Lock()
	r.frozen, r.detached = &frozenReader{frozen: r.out.freeze(r.View)}, true
	r.out.listMu.Unlock()
	r.out.mu.RUnlock()
}

// Close ends the read.
func (r *Reader) Close() {
	if r.detached {
		r.out.mu.RLock()
		r.out.listMu.Lock()
		r.out.thaw(r.frozen.frozen)
		r.out.listMu.Unlock()
	}
	r.out.mu.RUnlock()
	r.out = nil // a later use must not read memory that is no longer mapped
}

// Err returns the first failure of Lanes or Summary.
func (r *Reader) Err() error { return r.err }

// Lanes returns the lanes of a vertex, valid until the next call. It returns nil
// if the vertex does not exist, or cannot be read.
func (r *Reader) Lanes(v uint32) []float64 {
	if v >= r.Slots || r.err != nil {
		return nil
	}
	if r.frozen == nil {
		if r.out.unloaded.Load() {
			if r.err = r.out.check(v); r.err != nil {
				return nil
			}
		}
		if !r.out.has(v) {
			return nil
		}
		return r.out.lanes(v)
	}
	if r.detached {
		r.out.mu.RLock()
		defer r.out.mu.RUnlock()
	}
	exists, lanes, err := r.frozen.read(r.out, v)
	r.err = cmp.Or(r.err, err)
	if !exists {
		return nil
	}
	r.copied = append(r.copied[:0], lanes...)
	return r.copied
}

// longScan is how many vertices may be read while the next version waits.
const longScan = 1 << 21

// Summary returns the figures that sum up the results, if the layout has any.
// They are computed once for each version.
func (r *Reader) Summary() []strategy.Figure {
	if r.Layout.Summarize == nil {
		return nil
	}
	if known := r.summary.Load(); known != nil {
		return slices.Clone(*known)
	}
	if r.Slots > longScan {
		r.Detach()
	}
	figures, err := r.summarize()
	r.err = cmp.Or(r.err, err)
	if r.err == nil {
		r.summary.Store(&figures)
	}
	return slices.Clone(figures)
}

func (r *Reader) summarize() (_ []strategy.Figure, err error) {
	defer parallel.Recover(&err)
	return r.Layout.Summarize(func(yield func(uint32, []float64) bool) {
		for v := range r.Slots {
			if lanes := r.Lanes(v); lanes != nil && !yield(v, lanes) {
				return
			}
		}
	}), nil
}
