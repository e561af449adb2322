package reduce

import (
	"cmp"
	"fmt"
	"iter"
	"math"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/attributes"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// put sets an entry of a map, which it makes if need be.
func put[K comparable, V bool | uint32 | graph.ID | []uint32 | []string](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}

func (r *Reducer) exists(v uint32) bool {
	stored := r.store.Vertices.Has(v)
	if stored && r.deletions == nil {
		return true
	}
	if alive, ok := r.alive[v]; ok {
		return alive
	}
	return stored
}

// find returns the index of a vertex that exists at this mutation, or NoIndex.
func (r *Reducer) find(id mutation.Ref) (uint32, error) {
	v, err := r.index(id)
	if v == graph.NoIndex || !r.exists(v) {
		return graph.NoIndex, err
	}
	return v, nil
}

func (r *Reducer) index(id mutation.Ref) (uint32, error) {
	if id < mutation.Ref(r.delta.After.Identity) {
		return r.store.Dictionary.Hubs.Index(uint32(id)), nil
	}
	v, err := r.store.Dictionary.Index(r.store.DB, mutation.Resolve(r.batch, id))
	if v == graph.NoIndex && err == nil {
		if v, ok := r.named[mutation.Resolve(r.batch, id)]; ok {
			return v, nil
		}
	}
	return v, err
}

// mention returns the index of a vertex, adding the vertex if need be.
func (r *Reducer) mention(id mutation.Ref) (uint32, error) {
	v, err := r.index(id)
	if v == graph.NoIndex && err == nil {
		v, err = r.name(mutation.Resolve(r.batch, id))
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
func (r *Reducer) name(id graph.ID) (uint32, error) {
	g := &r.delta.After
	v := g.Slots
	if r.free > 0 {
		for r.store.Vertices.Has(uint32(r.nextFree)) {
			r.nextFree++
		}
		v, r.nextFree, r.free = r.nextFree, r.nextFree+1, r.free-1
	} else {
		g.Slots++
		if g.Slots > graph.MaxSlots {
			return graph.NoIndex, fmt.Errorf("a store holds at most %d vertices", int64(graph.MaxSlots))
		}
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

// check refuses a mutation that no graph could take.
func (r *Reducer) check(op *mutation.Mutation) error {
	if op.Kind == mutation.AddEdge && math.IsNaN(op.Weight-op.Weight) {
		return badBatch("mutation %d: edge %s -> %s has weight %v, which is not finite", r.number+1, mutation.Resolve(r.batch, op.Src), mutation.Resolve(r.batch, op.Dst), op.Weight)
	}
	if op.Kind != mutation.SetAttribute {
		return nil
	}
	a := r.attributeOf(op)
	if a.name == "" || len(a.name) > attributes.MaxNameLength {
		return badBatch("mutation %d: an attribute's name must have 1 to %d bytes", r.number+1, attributes.MaxNameLength)
	}
	if len(a.values) == 0 || r.setNames[a.name] {
		return nil
	}
	if !r.store.AttributeNames[a.name] {
		r.newNames++
		if len(r.store.AttributeNames)+r.newNames > attributes.MaxNames {
			return badBatch("mutation %d: attribute %q is one too many: a store has at most %d attribute names", r.number+1, a.name, attributes.MaxNames)
		}
	}
	put(&r.setNames, a.name, true)
	return nil
}

func (r *Reducer) readMutation(line uint32) error {
	op, counts := &r.ops[line], r.counts
	switch op.Kind {
	case mutation.AddEdge:
		if math.IsNaN(op.Weight - op.Weight) {
			return r.check(op)
		}
		src, srcErr := r.mention(op.Src)
		dst, dstErr := r.mention(op.Dst)
		r.addEdgeMutation(src, dst, line)
		return cmp.Or(srcErr, dstErr)
	case mutation.DeleteEdge:
		src, srcErr := r.find(op.Src)
		dst, dstErr := r.find(op.Dst)
		if src == graph.NoIndex || dst == graph.NoIndex {
			counts.Ignored++
		} else {
			r.addEdgeMutation(src, dst, line)
		}
		return cmp.Or(srcErr, dstErr)
	}
	v, err := r.find(op.Src)
	if err = cmp.Or(err, r.check(op)); err != nil {
		return err
	}
	changes := v != graph.NoIndex
	switch {
	case op.Kind == mutation.AddVertex:
		changes = v == graph.NoIndex
		_, err = r.mention(op.Src)
	case op.Kind == mutation.SetAttribute:
		changes = changes || len(r.attributeOf(op).values) > 0
		if changes {
			err = r.setAttribute(op)
		}
	case changes:
		r.deleteEdgesOf(v)
		err = r.deleteVertex(v, mutation.Resolve(r.batch, op.Src), line)
	}
	if changes {
		counts.Updated++
	} else {
		counts.Ignored++
	}
	return err
}

// edgeKey returns the key that an edge is reduced under.
func (r *Reducer) edgeKey(src, dst uint32) layout.Edge {
	if r.delta.After.Undirected && src > dst {
		src, dst = dst, src
	}
	return layout.EdgeOf(src, dst)
}

func (r *Reducer) addEdgeMutation(src, dst, line uint32) {
	r.keys, r.order = append(r.keys, r.edgeKey(src, dst)), append(r.order, line)
}

func (r *Reducer) setAttribute(op *mutation.Mutation) error {
	a := r.attributeOf(op)
	v, err := r.mention(op.Src)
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
func (r *Reducer) deleteVertex(v uint32, id graph.ID, line uint32) error {
	s, first := &r.store, r.deletions[v] == nil
	put(&r.alive, v, false)
	put(&r.deletions, v, append(r.deletions[v], line))
	for name := range r.setNames {
		if _, ok := r.attributes[attributeOf{v, name}]; ok {
			r.attributes[attributeOf{v, name}] = nil
		}
	}
	if !first || !s.Vertices.Has(v) {
		return nil
	}
	if int64(v) >= r.delta.After.Identity {
		put(&r.unnamed, v, id)
	}
	for name := range s.AttributeNames {
		if has, err := attributes.Has(s.DB, name, v); err != nil {
			return err
		} else if has {
			put(&r.attributes, attributeOf{v, name}, nil)
			r.bytes += clearedBytes
		}
	}
	return nil
}

// deleteEdgesOf brings in the stored edges of a vertex that is about to be deleted.
func (r *Reducer) deleteEdgesOf(v uint32) {
	if r.deletions[v] != nil {
		return
	}
	for key := range r.storedEdges(v) {
		r.addEdgeMutation(layout.VertexOf(key), uint32(key), noMutation)
	}
}

// storedEdges yields the edges that a vertex had before the batch. A directed loop comes twice.
func (r *Reducer) storedEdges(v uint32) iter.Seq[layout.Edge] {
	return func(yield func(layout.Edge) bool) {
		for _, dir := range r.store.Summary.Directions() {
			for u := range r.store.Lists.NeighborsOf(dir, v) {
				key := r.edgeKey(v, u)
				if dir == graph.In {
					key = layout.Reversed(key)
				}
				if !yield(key) {
					return
				}
			}
		}
	}
}

type attributeWrite struct {
	name   string
	values []string
}

func (r *Reducer) attributeOf(m *mutation.Mutation) (a attributeWrite) {
	a.name, a.values = mutation.AttributeOf(r.batch, *m)
	return a
}

// clearedBytes is the memory that clearing an attribute of a deleted vertex takes.
const clearedBytes = 160
