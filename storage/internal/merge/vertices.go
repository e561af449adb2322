package merge

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A numbering says which indexes are in use. Restoring it takes back the indexes that a refused batch was given.
type numbering struct {
	identity, slots int64
	// unused counts the indexes from identity on that no vertex has. None is below nextUnused.
	unused, nextUnused int64
	// namedBelow is greater than every index that the run has given to an id, which it does in ascending order.
	namedBelow int64
}

// A vertexSet holds the vertices of the store and of the run. It gives out indexes by the rules of ordinary batches.
type vertexSet struct {
	numbering
	from   Source
	memory int64
	exists offheap.Array[uint64]
	added  int64
	names  dictionary.Table // of the ids that are new to the dictionary

	key  []byte
	ends []layout.Edge
}

var (
	errNoCapacity = errors.New("the run has no capacity for more vertices")
	errNamesLost  = errors.New("out of memory for the ids of new vertices")
)

func (v *vertexSet) start(from Source, memory int64) error {
	v.from, v.memory = from, memory
	v.identity, v.slots = from.Summary.Identity, from.Summary.Slots
	v.unused, v.nextUnused = from.Dictionary.FreeIndexes()
	if !v.hasMemoryFor(v.slots) {
		return nil // every batch will be refused
	}
	if err := v.grow(); err != nil {
		return err
	}
	copy(v.exists.S, from.Vertices.Exists.S)
	return nil
}

// hasMemoryFor reports whether the existence bits of so many indexes fit. They get half of the memory, and new ids the rest.
func (v *vertexSet) hasMemoryFor(slots int64) bool { return slots/8 <= v.memory/2 }

func (v *vertexSet) grow() error {
	return v.exists.Grow(int((v.slots+degrees.ChunkVertices-1)/degrees.ChunkVertices) * degrees.ChunkWords)
}

func (v *vertexSet) free() {
	v.exists.Free()
	v.names.Free()
}

// add makes a vertex exist, and reports whether it is new.
func (v *vertexSet) add(index uint32) bool {
	if bitset.Set(v.exists.S).Has(index) {
		return false
	}
	bitset.Set(v.exists.S).Put(index, true)
	v.added++
	return true
}

// resolve returns the indexes of the ends of each mutation, valid until the next call. An id that only a
// deletion has named has NoIndex. It reports false if the new vertices do not fit, and adds no vertex in any case.
func (v *vertexSet) resolve(b *graph.Batch, fits func(numbering) bool) (ends []layout.Edge, ok bool, err error) {
	if err := v.from.Dictionary.Refill(v.from.DB, v.from.Summary); err != nil {
		return nil, false, err
	}
	if n := v.extended(b); n != v.numbering && fits(n) { // where the budget has no space for the gaps, the dictionary serves
		v.numbering = n
	}
	v.names.Limit = v.memory / 2
	v.ends = codec.Resized(v.ends, b.Len())
	for i, m := range mutation.Mutations(b) {
		src, dst := v.from.Dictionary.Hubs.Index(uint32(m.Src)), v.from.Dictionary.Hubs.Index(uint32(m.Dst))
		if m.Src >= mutation.Ref(v.identity) {
			src, err = v.index(mutation.Resolve(b, m.Src), m.Kind != mutation.DeleteEdge)
		}
		if m.Dst >= mutation.Ref(v.identity) && m.Kind != mutation.AddVertex && err == nil {
			dst, err = v.index(mutation.Resolve(b, m.Dst), m.Kind != mutation.DeleteEdge)
		}
		if errors.Is(err, errNoCapacity) {
			return nil, false, nil
		} else if err != nil {
			return nil, false, err
		}
		v.ends[i] = layout.EdgeOf(src, dst)
	}
	if !v.hasMemoryFor(v.slots) || !fits(v.numbering) {
		return nil, false, nil
	}
	err = v.grow()
	return v.ends, err == nil, err
}

// extended returns the numbering in which more of a batch's integers are their own index, if the dictionary is empty.
func (v *vertexSet) extended(b *graph.Batch) numbering {
	n := v.numbering
	if n.slots-n.identity > n.unused {
		return n
	}
	identity := dictionary.ExtendedIdentity(n.identity, v.from.Summary.Vertices+v.added, b)
	if identity > n.identity {
		n.identity, n.slots = identity, max(n.slots, identity)
		n.unused, n.nextUnused = n.slots-identity, identity
	}
	return n
}

// index returns the index of an id that is not its own. With create, an unknown id is given one.
func (v *vertexSet) index(id graph.ID, create bool) (uint32, error) {
	v.key = mutation.AppendIDKey(v.key[:0], id)
	if index, ok := v.names.Get(v.key); ok {
		return index, nil
	}
	index, err := v.from.Dictionary.Index(v.from.DB, id)
	if index != graph.NoIndex || err != nil || !create {
		return index, err
	}
	next := v.slots
	if v.unused > 0 {
		for v.from.Vertices.Has(uint32(v.nextUnused)) {
			v.nextUnused++
		}
		next, v.nextUnused, v.unused = v.nextUnused, v.nextUnused+1, v.unused-1
	} else {
		v.slots++
	}
	held := v.names.Count
	if v.slots <= graph.MaxSlots && v.names.Put(v.key, uint32(next)) {
		v.namedBelow = next + 1
		return uint32(next), nil
	} else if v.names.Count < held {
		return graph.NoIndex, errNamesLost
	}
	return graph.NoIndex, errNoCapacity
}

// write writes the existence of all vertices, and the dictionary's new entries.
func (v *vertexSet) write(tables *kv.TableSet) error {
	existence, ids, indexes := tables.Family().Replacing(layout.Existence), tables.Family(), tables.Family()
	var key, value []byte
	for chunk := range len(v.exists.S) / degrees.ChunkWords {
		words := v.exists.S[chunk*degrees.ChunkWords:][:degrees.ChunkWords]
		if slices.Max(words) == 0 {
			continue
		}
		key, value = layout.IndexKey(key[:0], layout.Existence, uint32(chunk)), degrees.PackExistence(value[:0], words)
		if err := existence.Put(key, value); err != nil {
			return err
		}
	}
	err := v.names.Each(func(id []byte, index uint32) error {
		if int64(index) >= v.namedBelow { // only a refused batch named it
			return nil
		}
		key = layout.IndexKey(key[:0], layout.IDOfIndex, index)
		return ids.Put(key, id)
	})
	if err = errors.Join(err, existence.Close(), ids.Close()); err != nil {
		return err
	}
	err = v.names.Drain(func(id []byte, index uint32) error {
		if int64(index) >= v.namedBelow {
			return nil
		}
		key, value = append(append(key[:0], layout.IndexOfID), id...), binary.BigEndian.AppendUint32(value[:0], index)
		return indexes.Put(key, value)
	})
	return errors.Join(err, indexes.Close())
}
