package storage

import (
	"cmp"
	"fmt"
	"iter"
	"math"
)

func put[K comparable, V bool | uint32 | ID | []uint32 | []string](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}

func (r *reducer) exists(v uint32) bool {
	stored := r.store.vertices.has(v)
	if stored && r.deletions == nil {
		return true
	}
	if alive, ok := r.alive[v]; ok {
		return alive
	}
	return stored
}

// find returns the index of a vertex that exists at this line, or NoIndex.
func (r *reducer) find(id ref) (uint32, error) {
	v, err := r.index(id)
	if v == NoIndex || !r.exists(v) {
		return NoIndex, err
	}
	return v, nil
}

func (r *reducer) index(id ref) (uint32, error) {
	if id < ref(r.delta.After.Identity) {
		return uint32(id), nil
	}
	v, err := r.store.dictionary.index(r.store.db, r.batch.id(id))
	if v == NoIndex && err == nil {
		if v, ok := r.named[r.batch.id(id)]; ok {
			return v, nil
		}
	}
	return v, err
}

// mention returns the index of a vertex, adding the vertex if need be.
func (r *reducer) mention(id ref) (uint32, error) {
	v, err := r.index(id)
	if v == NoIndex && err == nil {
		v, err = r.name(r.batch.id(id))
	}
	if err == nil && !r.exists(v) {
		put(&r.alive, v, true)
		if len(r.alive)%namesPerReserve == 0 {
			err = r.take(namesPerReserve * aliveBytes)
		}
	}
	return v, err
}

// What a new vertex and a new dictionary entry add to a batch's memory.
const (
	aliveBytes      = 24
	nameBytes       = 224
	namesPerReserve = 1024
)

// name gives an id the first index that an earlier batch freed, or a new one.
func (r *reducer) name(id ID) (uint32, error) {
	g := &r.delta.After
	v := g.Slots
	if r.free > 0 {
		for r.store.vertices.has(uint32(r.nextFree)) {
			r.nextFree++
		}
		v, r.nextFree, r.free = r.nextFree, r.nextFree+1, r.free-1
	} else if g.Slots++; g.Slots > MaxSlots {
		return NoIndex, fmt.Errorf("a store holds at most %d vertices", int64(MaxSlots))
	}
	put(&r.named, id, uint32(v))
	if r.window != nil {
		r.window.named[uint32(v)] = id
	}
	if len(r.named)%namesPerReserve == 0 {
		return uint32(v), r.take(namesPerReserve * nameBytes)
	}
	return uint32(v), nil
}

// check refuses a line that no graph could take.
func (r *reducer) check(op *op) error {
	if op.kind == opAddEdge && math.IsNaN(op.weight-op.weight) {
		return badBatch("mutation %d: edge %s -> %s has weight %v, which is not finite", r.number+1, r.batch.id(op.src), r.batch.id(op.dst), op.weight)
	}
	if op.kind != opSetAttribute {
		return nil
	}
	a := r.batch.attributes[op.dst]
	if a.name == "" || len(a.name) > maxNameLength {
		return badBatch("mutation %d: an attribute's name must have 1 to %d bytes", r.number+1, maxNameLength)
	}
	if len(a.values) == 0 || r.setNames[a.name] {
		return nil
	}
	if !r.store.attributeNames[a.name] {
		if r.newNames++; len(r.store.attributeNames)+r.newNames > maxAttributeNames {
			return badBatch("mutation %d: attribute %q is one too many: a store has at most %d attribute names", r.number+1, a.name, maxAttributeNames)
		}
	}
	put(&r.setNames, a.name, true)
	return nil
}

func (r *reducer) readLine(line uint32) error {
	op, counts := &r.ops[line], r.counts
	switch op.kind {
	case opAddEdge:
		if math.IsNaN(op.weight - op.weight) {
			return r.check(op)
		}
		src, srcErr := r.mention(op.src)
		dst, dstErr := r.mention(op.dst)
		r.addEdgeLine(src, dst, line)
		return cmp.Or(srcErr, dstErr)
	case opDeleteEdge:
		src, srcErr := r.find(op.src)
		dst, dstErr := r.find(op.dst)
		if src == NoIndex || dst == NoIndex {
			counts.Ignored++
		} else {
			r.addEdgeLine(src, dst, line)
		}
		return cmp.Or(srcErr, dstErr)
	}
	v, err := r.find(op.src)
	if err = cmp.Or(err, r.check(op)); err != nil {
		return err
	}
	changes := v != NoIndex
	switch {
	case op.kind == opAddVertex:
		changes = v == NoIndex
		_, err = r.mention(op.src)
	case op.kind == opSetAttribute:
		changes = changes || len(r.batch.attributes[op.dst].values) > 0
		if changes {
			err = r.setAttribute(op)
		}
	case changes:
		r.deleteEdgesOf(v)
		err = r.deleteVertex(v, r.batch.id(op.src), line)
	}
	if changes {
		counts.Updated++
	} else {
		counts.Ignored++
	}
	return err
}

// edgeKey returns the key that an edge is reduced under.
func (r *reducer) edgeKey(src, dst uint32) edgeKey {
	if r.delta.After.Undirected && src > dst {
		src, dst = dst, src
	}
	return keyOf(src, dst)
}

func (r *reducer) addEdgeLine(src, dst, line uint32) {
	r.keys, r.order = append(r.keys, r.edgeKey(src, dst)), append(r.order, line)
}

func (r *reducer) setAttribute(op *op) error {
	a := r.batch.attributes[op.dst]
	v, err := r.mention(op.src)
	if err != nil {
		return err
	}
	if len(a.values) == 0 {
		a.values = nil
	}
	put(&r.alive, v, true)
	put(&r.attributes, attributeOf{v, a.name}, a.values)
	return nil
}

// deleteVertex deletes all of a vertex but its stored edges.
func (r *reducer) deleteVertex(v uint32, id ID, line uint32) error {
	s, first := r.store, r.deletions[v] == nil
	put(&r.alive, v, false)
	put(&r.deletions, v, append(r.deletions[v], line))
	for name := range r.setNames {
		if _, ok := r.attributes[attributeOf{v, name}]; ok {
			r.attributes[attributeOf{v, name}] = nil
		}
	}
	if !first || !s.vertices.has(v) {
		return nil
	}
	if int64(v) >= r.delta.After.Identity {
		put(&r.unnamed, v, id)
	}
	for name := range s.attributeNames {
		if value, err := get(s.db, attributeKey(name, v)); err != nil {
			return err
		} else if value != nil {
			put(&r.attributes, attributeOf{v, name}, nil)
			r.bytes += textBytes
		}
	}
	return nil
}

// deleteEdgesOf brings in the stored edges of a vertex that is about to be deleted.
func (r *reducer) deleteEdgesOf(v uint32) {
	if r.deletions[v] != nil {
		return
	}
	for key := range r.storedEdges(v) {
		r.addEdgeLine(vertexOf(key), uint32(key), noLine)
	}
}

// storedEdges yields the edges that a vertex had before the batch. A directed loop
// comes twice. The loop's body may use the store's cursor.
func (r *reducer) storedEdges(v uint32) iter.Seq[edgeKey] {
	s := r.store
	return func(yield func(edgeKey) bool) {
		for _, dir := range s.summary.directions() {
			for from := uint32(0); s.vertices.degree(v)[dir] > 0; {
				s.cursor.SeekRange(dir, v, from, NoIndex)
				if !s.cursor.Next() {
					break
				}
				r.neighbors = append(r.neighbors[:0], s.cursor.Neighbors...)
				from = r.neighbors[len(r.neighbors)-1] + 1
				for _, u := range r.neighbors {
					key := r.edgeKey(v, u)
					if dir == In {
						key = reversed(key)
					}
					if !yield(key) {
						return
					}
				}
			}
		}
	}
}
