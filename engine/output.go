package engine

import (
	"errors"
	"sync"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage"
)

// An output is the published results of an analysis, with all that a reader
// needs of their version. Refinement works elsewhere and takes the lock only
// to copy in what changed. The writer reads the fields without it.
type output struct {
	mu      sync.RWMutex
	names   *storage.Names // nil while there is nothing to read
	version uint64
	slots   uint32
	layout  strategy.Layout
	values  []float64
	exists  offheap.Array[uint64]
	divisor float64
}

func (o *output) resize(file *mmapstate.File, slots int, layout strategy.Layout) error {
	if len(o.values) == slots*layout.Width() {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	err := errors.Join(file.Resize(8*int64(slots)*int64(layout.Width())), o.exists.Grow(bitset.Words(slots)))
	if o.layout, o.values = layout, offheap.Cast[float64](file.Bytes()); err != nil {
		return errors.Join(err, o.closeNames())
	}
	return nil
}

// publish moves the output to the store's version. A delta says how the store
// got there from the output's.
func (o *output) publish(store *storage.Store, s strategy.Strategy, d *storage.Delta, computed bool) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if computed {
		s.Publish(o.values)
	}
	if d == nil {
		copy(o.exists.S, store.Existence())
	} else {
		for _, c := range d.Vertices {
			bitset.Set(o.exists.S).Put(c.Index, c.Exists)
		}
	}
	err := o.closeNames()
	g := store.Summary()
	o.names, o.version, o.slots, o.divisor = store.Names(), g.Version, uint32(g.Slots), s.Describe().Divisor
	return err
}

func (o *output) closeNames() error {
	names := o.names
	if o.names = nil; names == nil {
		return nil
	}
	return names.Close()
}

func (o *output) withdraw() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.values = nil
	o.exists.Free()
	return o.closeNames()
}
