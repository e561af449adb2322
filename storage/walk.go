package storage

import (
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"
)

// Walk visits, until visit returns false, the ids that are not their own index:
// those after from in the order of ID.Compare or, if backward, those before it,
// nearest first. With a nil from it starts at the end that leaves none out.
func (n *Names) Walk(from *ID, backward bool, visit func(id ID, index uint32) bool) (err error) {
	if n.snapshot == nil {
		return nil
	}
	bounds := &pebble.IterOptions{LowerBound: []byte{keyIndexOfID}, UpperBound: []byte{keyIndexOfID + 1}}
	if from != nil && backward {
		bounds.UpperBound = from.appendKey([]byte{keyIndexOfID})
	} else if from != nil {
		bounds.LowerBound = append(from.appendKey([]byte{keyIndexOfID}), 0)
	}
	iter, err := n.snapshot.NewIter(bounds)
	if err != nil {
		return readError(err)
	}
	defer func() {
		if closeErr := iter.Close(); closeErr != nil {
			err = errors.Join(err, readError(closeErr))
		}
	}()
	first, next := iter.First, iter.Next
	if backward {
		first, next = iter.Last, iter.Prev
	}
	for ok := first(); ok; ok = next() {
		id, err := idFromKey(iter.Key()[1:])
		if err != nil {
			return err
		}
		value := iter.Value()
		if len(value) != 4 || int64(binary.BigEndian.Uint32(value)) >= n.slots {
			return damaged("dictionary entry %x", iter.Key())
		}
		if !visit(id, binary.BigEndian.Uint32(value)) {
			break
		}
	}
	return nil
}
