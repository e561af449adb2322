package dictionary

import (
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/hubs"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Names translates between ids and indexes as they stood at one version. It
// is safe for concurrent use, also while the store commits later versions.
type Names struct {
	snapshot        *pebble.Snapshot // nil while the dictionary is empty
	identity, slots int64
	hubs            *hubs.Grouping
	err             error // that every translation returns
	borrowed        bool  // the snapshot is that of a Snapshot, which closes it
}

// NewNames returns the names of the version that a database reads. Close it before the database.
func NewNames(db *kv.DB, g graph.Summary, grouping *hubs.Grouping) *Names {
	n := &Names{identity: g.Identity, slots: g.Slots, hubs: grouping}
	if int64(grouping.Len()) != g.Grouped {
		n.err = errors.New("the store must be loaded before its ids can be read")
	}
	if n.slots > n.identity && db.Snapshot != nil {
		n.snapshot, n.borrowed = db.Snapshot, true
	} else if n.slots > n.identity {
		n.snapshot = db.NewSnapshot()
	}
	return n
}

// Close lets the store forget this version.
func (n *Names) Close() error {
	if n.snapshot == nil || n.borrowed {
		return nil
	}
	return n.snapshot.Close()
}

// Index returns the index of an id, or NoIndex. An integer that is not in the dictionary
// has one whether or not the vertex exists.
func (n *Names) Index(id graph.ID) (uint32, error) {
	if number, ok := id.Uint64(); ok && number < uint64(n.identity) {
		return n.hubs.Index(uint32(number)), n.err
	}
	if n.snapshot == nil {
		return graph.NoIndex, nil
	}
	return lookupIndex(n.snapshot, mutation.AppendIDKey([]byte{layout.IndexOfID}, id))
}

// IsOwnID reports whether an index belongs to one integer id, now and until the store is renumbered.
func (n *Names) IsOwnID(index uint32) bool { return int64(index) < n.identity }

// ID returns the id of an existing vertex.
func (n *Names) ID(index uint32) (graph.ID, error) {
	if int64(index) < n.identity || n.snapshot == nil {
		return graph.IntID(uint64(n.hubs.ID(index))), n.err
	}
	return LookupID(n.snapshot, index)
}

// Each visits, in the order of ID.Compare, the ids whose index is wanted.
func (n *Names) Each(wanted func(index uint32) bool, visit func(id graph.ID, index uint32) error) error {
	dictionary := func(from, to []byte) error {
		if n.snapshot == nil {
			return nil
		}
		return kv.ScanRange(n.snapshot, from, to, func(key, value []byte) error {
			if len(value) != 4 || int64(binary.BigEndian.Uint32(value)) >= n.slots {
				return damage.Errorf("dictionary entry %x", key[1:])
			}
			index := binary.BigEndian.Uint32(value)
			if !wanted(index) {
				return nil
			}
			id, err := mutation.IDOfKey(key[1:])
			if err != nil {
				return err
			}
			return visit(id, index)
		})
	}
	zero := mutation.AppendIDKey([]byte{layout.IndexOfID}, graph.IntID(0))
	if n.err != nil {
		return n.err
	}
	if err := dictionary([]byte{layout.IndexOfID}, zero); err != nil {
		return err
	}
	for id, index := range n.hubs.All(uint32(n.identity)) {
		if !wanted(index) {
			continue
		}
		if err := visit(graph.IntID(uint64(id)), index); err != nil {
			return err
		}
	}
	return dictionary(zero, []byte{layout.IndexOfID + 1})
}

// Walk visits, until visit returns false, the ids that are not their own index:
// those after from in the order of ID.Compare or, if backward, those before it,
// nearest first. With a nil from it starts at the end that leaves none out.
func (n *Names) Walk(from *graph.ID, backward bool, visit func(id graph.ID, index uint32) bool) (err error) {
	if n.snapshot == nil {
		return nil
	}
	bounds := &pebble.IterOptions{LowerBound: []byte{layout.IndexOfID}, UpperBound: []byte{layout.IndexOfID + 1}}
	if from != nil && backward {
		bounds.UpperBound = mutation.AppendIDKey([]byte{layout.IndexOfID}, *from)
	} else if from != nil {
		bounds.LowerBound = append(mutation.AppendIDKey([]byte{layout.IndexOfID}, *from), 0)
	}
	iter, err := n.snapshot.NewIter(bounds)
	if err != nil {
		return kv.ReadError(err)
	}
	defer func() {
		if closeErr := iter.Close(); closeErr != nil {
			err = errors.Join(err, kv.ReadError(closeErr))
		}
	}()
	first, next := iter.First, iter.Next
	if backward {
		first, next = iter.Last, iter.Prev
	}
	for ok := first(); ok; ok = next() {
		id, err := mutation.IDOfKey(iter.Key()[1:])
		if err != nil {
			return err
		}
		value := iter.Value()
		if len(value) != 4 || int64(binary.BigEndian.Uint32(value)) >= n.slots {
			return damage.Errorf("dictionary entry %x", iter.Key())
		}
		if !visit(id, binary.BigEndian.Uint32(value)) {
			break
		}
	}
	return nil
}

// AppendKey appends to b the key of an existing vertex's id. Keys sort bytewise in
// the order of ID.Compare. Unlike ID, it leaves no garbage, however long the id is.
func (n *Names) AppendKey(b []byte, index uint32) ([]byte, error) {
	if !n.IsOwnID(index) && n.snapshot != nil {
		key, closer, err := n.snapshot.Get(layout.IndexKey(nil, layout.IDOfIndex, index))
		if err == nil {
			b = append(b, key...)
			return b, closer.Close()
		}
	}
	id, err := n.ID(index) // which also explains a failed read
	return mutation.AppendIDKey(b, id), err
}
