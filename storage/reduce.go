package storage

import (
	"cmp"
	"errors"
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
	threads          int
	store            *Store
	batch            *Batch  // whose lines are being read
	counts           *Counts // its counts
	window           *window // nil if the store has none
	delta            *Delta
	reserve          Reserve
	number           int // the line's place in its batch
	bytes, textBytes int64
	refused          bool
	step             step

	// ops has every line so far: of all the batches, and the window's own.
	// ends has the number of them after each batch.
	ops, joined []op
	ends        []uint32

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
	neighbors         []uint32 // for storedEdges
}

type attributeOf struct {
	index uint32
	name  string
}

const noLine = math.MaxUint32

// maxBatchBytes keeps a batch short of the 4 GiB at which Pebble panics. Pebble
// gets under a sixth of a mutation's bytes, and half of its text's.
const maxBatchBytes = 20 << 30

// Prepare reduces batches, in order, to their net effect. It changes nothing, so
// what it or the caller refuses leaves no trace. While the store has a
// Remainder, that must come first.
//
// If reserve refuses the edges that the batches expire or that go with a deleted
// vertex, the delta is cut to fewer and fewer of them before the refusal stands.
func (s *Store) Prepare(batches []*Batch, reserve Reserve) (*Delta, error) {
	for next := (step{room: s.limits.Expiry, splitsHubs: s.remainder != nil}); ; {
		d, err := s.prepare(batches, reserve, next)
		r := &s.reducer
		switch {
		case err == nil || !r.refused:
			return d, err
		case !next.splitsHubs && slices.ContainsFunc(batches, (*Batch).deletesVertices):
			next.splitsHubs = true
		case r.step.spent > expiryBytes && next.room > expiryBytes:
			next.room = min(next.room, r.step.spent) / 2
		default:
			return nil, err
		}
	}
}

// PrepareTrial is Prepare for Try, which cannot take a batch in steps.
func (s *Store) PrepareTrial(b *Batch, reserve Reserve) (*Delta, error) {
	return s.prepare([]*Batch{b}, reserve, step{room: s.limits.Expiry})
}

func (s *Store) prepare(batches []*Batch, reserve Reserve, step step) (*Delta, error) {
	s.reducer.refused = false
	if s.failed != nil {
		return nil, s.failed
	}
	if err := s.dictionary.refill(s.db, s.summary.Slots-s.summary.Identity-s.dictionary.free); err != nil {
		return nil, err
	}
	r, d := &s.reducer, &s.delta
	*d = Delta{Edges: d.Edges[:0], Vertices: d.Vertices[:0], Counts: d.Counts[:0], After: s.summary, batches: batches, oldest: s.oldest}
	d.After.Version++
	d.After.Commits++
	d.After.restamp()
	r.forget()
	defer r.forget()
	r.threads, r.step = s.threads, step
	r.store, r.delta, r.reserve, r.bytes, r.free, r.nextFree = s, d, reserve, 0, s.dictionary.free, s.dictionary.nextFree
	if s.snapshots.Load() > 0 {
		r.free = 0 // a Backlog is one delta, within which an index has one id
	}
	if s.summary.Window > 0 {
		r.window = newWindow(r)
		defer r.window.close()
	}
	if err := r.readBatches(); err != nil {
		if refusal := new(BatchError); errors.As(err, &refusal) {
			refusal.Batch = r.batch
		}
		return nil, errors.Join(err, s.cursor.Err())
	}
	if err := errors.Join(r.playEdges(), s.cursor.Err()); err != nil {
		return nil, err
	}
	r.finish()
	return d, r.take(0)
}

// forget keeps only the buffers, and what the last batch asked for.
func (r *reducer) forget() {
	*r = reducer{keys: r.keys[:0], order: r.order[:0], spareKeys: r.spareKeys, spareOrder: r.spareOrder, neighbors: r.neighbors, joined: r.joined[:0], ends: r.ends[:0], bytes: r.bytes, refused: r.refused, step: r.step}
}

func (r *reducer) readBatches() error {
	d := r.delta
	// One request for them all, so that a refusal names a budget that will do.
	var bytes int64
	lines := 0
	for _, r.batch = range d.batches {
		deletions, err := r.deletionBytes()
		if err != nil {
			return err
		}
		r.textBytes += r.batch.textBytes
		bytes, lines = bytes+r.lineFactor()*(BatchBytes(r.batch.Len())+deletions)+r.batch.Bytes()-BatchBytes(r.batch.Len()), lines+r.batch.Len()
	}
	if err := r.take(bytes); err != nil {
		return err
	}
	r.extendIdentity(lines)
	r.keys, r.order = slices.Grow(r.keys, lines), slices.Grow(r.order, lines)
	for _, r.batch = range d.batches {
		d.Counts = append(d.Counts, Counts{})
		if r.counts = &d.Counts[len(d.Counts)-1]; r.batch.earlier != nil {
			*r.counts = *r.batch.earlier
		}
		if err := r.readBatch(); err != nil {
			return r.finalRefusal(err, lines)
		}
		if r.ends, lines = append(r.ends, uint32(len(r.ops))), lines-r.batch.Len(); d.Cut {
			d.batches = d.batches[:len(d.Counts)]
			break
		}
	}
	return nil
}

func (r *reducer) lineFactor() int64 {
	if r.window != nil {
		return windowFactor
	}
	return 1
}

func (r *reducer) readBatch() error {
	if r.window != nil {
		return r.window.readBatch()
	}
	if r.step.splitsHubs {
		return r.readBatchInSteps()
	}
	first := len(r.ops)
	if r.ops = r.batch.ops; len(r.delta.batches) > 1 {
		r.joined = append(r.joined, r.batch.ops...)
		r.ops = r.joined
	}
	for r.number = range r.batch.ops {
		if err := r.readLine(uint32(first + r.number)); err != nil {
			return err
		}
	}
	return nil
}

// countsOf returns the counts of the batch that has a line.
func (r *reducer) countsOf(line uint32) *Counts {
	if len(r.ends) == 1 {
		return &r.delta.Counts[0]
	}
	i, _ := slices.BinarySearch(r.ends, line+1)
	return &r.delta.Counts[i]
}

// ReleaseBatch frees the buffers that Prepare keeps between batches.
func (s *Store) ReleaseBatch() {
	s.reducer, s.delta, s.sides = reducer{}, Delta{}, [2]side{}
}

// deletionBytes returns what the edges of the vertices that the batch deletes add to it.
func (r *reducer) deletionBytes() (bytes int64, err error) {
	if r.step.splitsHubs {
		return 0, nil // they are counted as they come
	}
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
	if r.bytes += bytes; r.bytes+2*r.textBytes > maxBatchBytes {
		r.refused = true
		return badBatch("the batch is too large to commit at once: split it")
	}
	err := r.reserve(r.delta.After, r.bytes)
	r.refused = err != nil
	return err
}

// finalRefusal turns a refusal part of the way through a batch into one for the
// most that the remaining lines could need, so that its figure will do.
func (r *reducer) finalRefusal(err error, lines int) error {
	if !r.refused {
		return err
	}
	g, ends, each := r.delta.After, 2*int64(lines-r.number)+namesPerReserve, int64(aliveBytes)
	if g.Slots > g.Identity {
		g.Slots, each = min(g.Slots+ends, MaxSlots), each+nameBytes
	}
	return cmp.Or(r.reserve(g, r.bytes+ends*each), err)
}

// extendIdentity lets more integers be their own index. That is possible while
// the dictionary is empty, and worth it while they stay dense.
func (r *reducer) extendIdentity(lines int) {
	g := r.delta.After
	if g.Slots-g.Identity > r.free {
		return
	}
	reach := ref(min(min(g.Identity+g.Identity/8, identityDensity*g.Vertices)+2*identityDensity*int64(lines)+1<<16, MaxSlots/2))
	for _, b := range r.delta.batches {
		for _, op := range b.ops {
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
	}
	if g.Identity > r.delta.After.Identity {
		// Where the budget has no room for the gaps, the dictionary serves.
		if g.Slots = max(g.Slots, g.Identity); r.reserve(g, r.bytes) == nil {
			r.delta.After, r.nextFree, r.free = g, g.Identity, g.Slots-g.Identity
		}
	}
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
	d.nextFree = r.nextFree
	if r.window != nil {
		r.window.finish()
	}
	if d.Cut {
		d.remainder.earlier = new(d.Counts[len(d.Counts)-1])
	}
}
