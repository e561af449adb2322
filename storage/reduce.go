package storage

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// A Reserve is asked before a batch takes memory: the graph that it would
// leave, and the bytes that the batch itself needs. An error refuses the batch.
type Reserve func(after Summary, batchBytes int64) error

// A reducer works out the net effect of a batch without changing the store.
// It walks the lines in order for vertices and attributes, then sorts the edge
// lines and plays those of each edge against what the store holds.
type reducer struct {
	store   *Store
	batch   *Batch
	delta   *Delta
	reserve Reserve
	bytes   int64
	refused bool

	alive      map[uint32]bool     // existence, where a line changed it or set an attribute
	deletions  map[uint32][]uint32 // the lines that deleted each vertex
	named      map[ID]uint32       // ids new to the dictionary
	unnamed    map[uint32]ID       // ids of deleted dictionary vertices
	attributes map[attributeOf][]string
	setNames   map[string]bool
	newNames   int // those of setNames that the store lacks
	free       int64
	nextFree   int64

	// Edge lines, by key and line number. noLine marks an edge that is there
	// only because a line deletes one of its ends.
	keys, spareKeys   []edgeKey
	order, spareOrder []uint32
}

type attributeOf struct {
	index uint32
	name  string
}

const noLine = math.MaxUint32

// maxBatchBytes keeps a batch short of the 4 GiB at which Pebble panics. Pebble
// gets under a sixth of a mutation's bytes, and half of its text's.
const maxBatchBytes = 20 << 30

// Prepare reduces a batch to its net effect. It changes nothing, so a batch
// that it or the caller refuses leaves no trace.
func (s *Store) Prepare(b *Batch, reserve Reserve) (*Delta, error) {
	if s.failed != nil {
		return nil, s.failed
	}
	r, d := &s.reducer, &s.delta
	*d = Delta{Edges: d.Edges[:0], Vertices: d.Vertices[:0], After: s.summary, source: b.source, position: b.position}
	d.After.Version++
	d.After.restamp()
	*r = reducer{
		store: s, batch: b, delta: d, reserve: reserve, free: s.dictionary.free, nextFree: s.dictionary.nextFree,
		keys: r.keys[:0], order: r.order[:0], spareKeys: r.spareKeys, spareOrder: r.spareOrder,
	}
	// One request for the whole batch, so that a refusal names a budget that will do.
	bytes, err := r.deletionBytes()
	if err == nil {
		err = r.take(b.Bytes() + bytes)
	}
	if err != nil {
		return nil, err
	}
	r.extendIdentity()
	r.keys, r.order = slices.Grow(r.keys, len(b.ops)), slices.Grow(r.order, len(b.ops))
	for line := range b.ops {
		if err := r.readLine(uint32(line)); err != nil {
			return nil, r.finalRefusal(err, line)
		}
	}
	r.playEdges()
	if err := s.cursor.Err(); err != nil {
		return nil, err
	}
	r.finish()
	*r = reducer{nextFree: r.nextFree, keys: r.keys, order: r.order, spareKeys: r.spareKeys, spareOrder: r.spareOrder, bytes: r.bytes}
	return d, reserve(d.After, r.bytes)
}

// ReleaseBatch frees the buffers that Prepare keeps between batches.
func (s *Store) ReleaseBatch() {
	s.reducer, s.delta, s.sides = reducer{}, Delta{}, [2]side{}
}

// deletionBytes returns what the edges of the vertices that the batch deletes add to it.
func (r *reducer) deletionBytes() (bytes int64, err error) {
	var seen roaring.Bitmap
	for i := range r.batch.ops {
		if op := &r.batch.ops[i]; op.kind == opDeleteVertex {
			v, err := r.find(op.src)
			if err != nil {
				return 0, err
			}
			if degree := r.store.vertices.degree(v); v != NoIndex && seen.CheckedAdd(v) {
				bytes += BatchBytes(int(degree[Out])+int(degree[In])) + nameBytes
			}
		}
	}
	return bytes, nil
}

func (r *reducer) take(bytes int64) error {
	if r.bytes += bytes; r.bytes+2*r.batch.textBytes > maxBatchBytes {
		return errors.New("the batch is too large to commit at once: split it, and delete the edges of a huge vertex before the vertex")
	}
	err := r.reserve(r.delta.After, r.bytes)
	r.refused = err != nil
	return err
}

// finalRefusal turns a refusal part of the way through a batch into one for the
// most that the remaining lines could need, so that its figure will do.
func (r *reducer) finalRefusal(err error, line int) error {
	if !r.refused {
		return err
	}
	g, ends, each := r.delta.After, 2*int64(len(r.batch.ops)-line)+namesPerReserve, int64(aliveBytes)
	if g.Slots > g.Identity {
		g.Slots, each = min(g.Slots+ends, MaxSlots), each+nameBytes
	}
	return cmp.Or(r.reserve(g, r.bytes+ends*each), err)
}

// extendIdentity lets more integers be their own index. That is possible until
// the dictionary gives out its first, and worth it while they stay dense.
func (r *reducer) extendIdentity() {
	g := r.delta.After
	if g.Slots > g.Identity {
		return
	}
	reach := ref(min(min(g.Identity+g.Identity/8, identityDensity*g.Vertices)+2*identityDensity*int64(len(r.batch.ops))+1<<16, MaxSlots/2))
	for _, op := range r.batch.ops {
		if op.kind == opDeleteEdge || op.kind == opDeleteVertex {
			continue
		}
		if op.src < reach {
			g.Identity = max(g.Identity, int64(op.src)+1)
		}
		if op.kind == opAddEdge && op.dst < reach {
			g.Identity = max(g.Identity, int64(op.dst)+1)
		}
	}
	if g.Slots < g.Identity {
		// Where the budget has no room for the gaps, the dictionary serves.
		if g.Slots = g.Identity; r.reserve(g, r.bytes) == nil {
			r.delta.After, r.nextFree = g, g.Identity
		}
	}
}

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
	if len(r.named)%namesPerReserve == 0 {
		return uint32(v), r.take(namesPerReserve * nameBytes)
	}
	return uint32(v), nil
}

func (r *reducer) readLine(line uint32) error {
	op, counts := &r.batch.ops[line], &r.delta.Counts
	switch op.kind {
	case opAddEdge:
		if math.IsNaN(op.weight) || math.IsInf(op.weight, 0) {
			return fmt.Errorf("mutation %d: edge %s -> %s has weight %v, which is not finite", line+1, r.batch.id(op.src), r.batch.id(op.dst), op.weight)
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
	if err != nil {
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
			err = r.setAttribute(op, line)
		}
	case changes:
		err = r.deleteVertex(v, op.src, line)
	}
	if changes {
		counts.Updated++
	} else {
		counts.Ignored++
	}
	return err
}

func (r *reducer) addEdgeLine(src, dst, line uint32) {
	if r.delta.After.Undirected && src > dst {
		src, dst = dst, src
	}
	r.keys, r.order = append(r.keys, keyOf(src, dst)), append(r.order, line)
}

func (r *reducer) setAttribute(op *op, line uint32) error {
	a := r.batch.attributes[op.dst]
	if a.name == "" || len(a.name) > maxNameLength {
		return fmt.Errorf("mutation %d: an attribute's name must have 1 to %d bytes", line+1, maxNameLength)
	}
	if !r.setNames[a.name] && !r.store.attributeNames[a.name] {
		if r.newNames++; len(r.store.attributeNames)+r.newNames > maxAttributeNames {
			return fmt.Errorf("mutation %d: attribute %q is one too many: a store has at most %d attribute names", line+1, a.name, maxAttributeNames)
		}
	}
	v, err := r.mention(op.src)
	if err != nil {
		return err
	}
	if len(a.values) == 0 {
		a.values = nil
	}
	put(&r.alive, v, true)
	put(&r.attributes, attributeOf{v, a.name}, a.values)
	put(&r.setNames, a.name, true)
	return nil
}

func (r *reducer) deleteVertex(v uint32, id ref, line uint32) error {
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
		put(&r.unnamed, v, r.batch.id(id))
	}
	for name := range s.attributeNames {
		if value, err := get(s.db, attributeKey(name, v)); err != nil {
			return err
		} else if value != nil {
			put(&r.attributes, attributeOf{v, name}, nil)
			r.bytes += textBytes
		}
	}
	for _, dir := range s.summary.directions() {
		for s.cursor.Seek(dir, v); s.cursor.Next(); {
			for _, u := range s.cursor.Neighbors {
				if dir == Out {
					r.addEdgeLine(v, u, noLine)
				} else {
					r.addEdgeLine(u, v, noLine)
				}
			}
		}
	}
	return nil
}

func (r *reducer) finish() {
	s, d := r.store, r.delta
	if d.After.Undirected {
		r.mirrorEdges()
	}
	out := slices.Grow(s.sides[Out].edits[:0], len(d.Edges))
	for _, c := range d.Edges {
		out = append(out, edit{keyOf(c.Src, c.Dst), c.New})
	}
	s.sides[Out].edits = out
	s.transposeEdits()
	d.Vertices = slices.Grow(d.Vertices, min(2*len(d.Edges)+len(r.alive), int(d.After.Slots)))
	s.listVertices(d, slices.Sorted(maps.Keys(r.alive)))

	for a, values := range r.attributes {
		d.Attributes = append(d.Attributes, AttributeChange{a.index, a.name, values})
	}
	d.names = make([]naming, 0, len(r.named)+len(r.unnamed))
	for id, v := range r.named {
		if r.exists(v) {
			d.names = append(d.names, naming{id, v, true})
		} else {
			r.nextFree = min(r.nextFree, int64(v))
		}
	}
	for v, id := range r.unnamed {
		if !r.exists(v) {
			d.names, r.nextFree = append(d.names, naming{id, v, false}), min(r.nextFree, int64(v))
		}
	}
}
