package publish

import (
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage/graph"
)

// Names translates between the ids and the indexes of one version of the graph.
// storage.Names documents the methods.
type Names interface {
	ID(index uint32) (graph.ID, error)
	Index(id graph.ID) (uint32, error)
	IsOwnID(index uint32) bool
	AppendKey(b []byte, index uint32) ([]byte, error)
	Each(wanted func(index uint32) bool, visit func(id graph.ID, index uint32) error) error
	Close() error
}

// A View is what goes with the values of one version. It never changes.
type View struct {
	Names   Names
	Version uint64
	// Slots is one more than the highest vertex index.
	Slots  uint32
	Layout strategy.Layout
	// Divisor, if not 0, divides every value as it is read.
	Divisor float64

	scratch string
	summary atomic.Pointer[[]strategy.Figure]
	users   atomic.Int64 // beside the first
}

func (v *View) retain() *View {
	v.users.Add(1)
	return v
}

// release closes the names once the last user has left.
func (v *View) release() error {
	if v == nil || v.users.Add(-1) >= 0 {
		return nil
	}
	return v.Names.Close()
}
