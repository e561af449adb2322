// Package reduce works out the net effect of batches on a store, which it only reads.
package reduce

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/attributes"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/expiry"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Reserve is asked before a batch takes memory. An error refuses the batch.
type Reserve func(after graph.Summary, batchBytes int64) error

// A Stored is what the reducer reads: the store before the batches.
type Stored struct {
	DB             *kv.DB
	Summary        graph.Summary
	Vertices       *degrees.Table
	Lists          *adjacency.Lists
	Dictionary     *dictionary.Dictionary
	AttributeNames attributes.Names
	// Oldest is a time that no stored one is before.
	Oldest expiry.Timed
	// Pending, if not nil, is the only batch that may be reduced.
	Pending *Pending
	// KeepsFreeIndexes stops the indexes of deleted vertices from being given out again.
	KeepsFreeIndexes bool
	// StepBytes is the memory that one commit may spend on edges that its mutations do not name.
	StepBytes int64
}

// A Change is a delta with all else that committing it writes.
type Change struct {
	graph.Delta
	// Batches are those that it covers.
	Batches []*graph.Batch
	// Edits are those of the lists, by direction.
	Edits    [2][]codec.Edit
	Entries  []dictionary.Entry
	NextFree int64
	Times    []expiry.Change
	Marks    []expiry.MarkChange
	// Oldest is a time that none is before, afterwards.
	Oldest expiry.Timed
	// Pending is what is left of the last batch, if the delta is partial.
	Pending *Pending
	// Bytes is the memory that was reserved for it.
	Bytes int64
	// LaterBytes is what the later steps of a pending batch will write for the edges of deleted vertices.
	LaterBytes int64
}

// A Pending is the rest of a batch that goes in by steps.
type Pending struct {
	Batch *graph.Batch
	// Earlier counts what the steps so far have done.
	Earlier graph.Counts
}

// The kinds of mutation that the reducer makes itself.
const (
	expireEdge = mutation.SetAttribute + 1 + iota
	detachEdge // deletes an edge of a vertex that is being deleted
)

// New returns a reducer that sorts and reads with so many goroutines.
func New(threads int) *Reducer { return &Reducer{threads: threads, delta: new(Change)} }

// A Reducer works out the net effect of a batch without changing the store.
// It walks the mutations in order for vertices and attributes, then sorts the edge
// mutations and plays those of each edge against what the store holds.
type Reducer struct {
	threads          int
	store            Stored
	batch            *graph.Batch  // whose mutations are being read
	counts           *graph.Counts // its counts
	window           *window       // nil if the store has none
	delta            *Change
	reserve          Reserve
	number           int // the mutation's place in its batch
	bytes, textBytes int64
	refused          bool
	step             step

	// ops has every mutation so far: of all the batches, and the window's own.
	// ends has the number of them after each batch.
	ops, joined []mutation.Mutation
	ends        []uint32

	alive      map[uint32]bool     // existence, where a mutation changed it or set an attribute
	deletions  map[uint32][]uint32 // the mutations that deleted each vertex
	named      map[graph.ID]uint32 // ids new to the dictionary
	unnamed    map[uint32]graph.ID // ids of deleted dictionary vertices
	attributes map[attributeOf][]string
	setNames   map[string]bool
	newNames   int // those of setNames that the store lacks
	free       int64
	nextFree   int64

	// Edge mutations, by key and mutation number. noMutation marks an edge that is there
	// only because a mutation deletes one of its ends.
	keys, spareKeys   []layout.Edge
	order, spareOrder []uint32
}

type attributeOf struct {
	index uint32
	name  string
}

const noMutation = math.MaxUint32

// maxBatchBytes keeps a batch short of the 4 GiB at which Pebble panics. Pebble
// gets under a sixth of a mutation's bytes, and half of its text's.
const maxBatchBytes = 20 << 30

// Reduce returns the net effect of batches, in order. It is valid until the reducer's next call.
//
// If reserve refuses the edges that the batches expire or that go with a deleted
// vertex, the delta is cut to fewer and fewer of them before the refusal stands.
func (r *Reducer) Reduce(stored Stored, batches []*graph.Batch, reserve Reserve) (*Change, error) {
	// A pending batch is durable, so it must not be refused for the buffers that its last step left.
	mayRepeat := stored.Pending != nil
	for next := (step{capacity: stored.StepBytes, splitsHubs: stored.Pending != nil}); ; mayRepeat = false {
		d, err := r.attempt(stored, batches, reserve, next)
		if err == nil || !r.refused {
			return d, err
		}
		*r = Reducer{threads: r.threads, delta: new(Change), step: r.step} // the next plan need not cover its buffers
		switch {
		case !next.splitsHubs && slices.ContainsFunc(batches, mutation.DeletesVertices):
			next.splitsHubs = true
		case r.step.spent > expiryBytes && next.capacity > expiryBytes:
			next.capacity = min(next.capacity, r.step.spent) / 2
		case !mayRepeat:
			return nil, err
		}
	}
}

// ReduceWhole is reduce for a batch that must not have a hub split.
func (r *Reducer) ReduceWhole(stored Stored, b *graph.Batch, reserve Reserve) (*Change, error) {
	return r.attempt(stored, []*graph.Batch{b}, reserve, step{capacity: stored.StepBytes})
}

func (r *Reducer) attempt(s Stored, batches []*graph.Batch, reserve Reserve, step step) (*Change, error) {
	d := r.delta
	*d = Change{Delta: graph.Delta{Edges: d.Edges[:0], Vertices: d.Vertices[:0], Counts: d.Counts[:0], After: s.Summary}, Batches: batches, Edits: d.Edits, Oldest: s.Oldest}
	d.After.Version++
	d.After.Commits++
	d.After.Stamp = layout.NewStamp()
	r.forget()
	defer r.forget()
	r.store, r.reserve, r.step, r.refused = s, reserve, step, false
	r.free, r.nextFree = s.Dictionary.FreeIndexes()
	if s.KeepsFreeIndexes {
		r.free = 0
	}
	if s.Summary.Window > 0 {
		r.window = newWindow(r)
		defer r.window.close()
	}
	if err := r.readBatches(); err != nil {
		if refusal := new(graph.BatchError); errors.As(err, &refusal) {
			refusal.Batch = r.batch
		}
		return nil, errors.Join(err, s.Lists.Err())
	}
	if err := errors.Join(r.playEdges(), s.Lists.Err()); err != nil {
		return nil, err
	}
	r.finish()
	d.Bytes = r.bytes
	return d, r.take(0)
}

// forget keeps only the buffers, and what the last batch asked for.
func (r *Reducer) forget() {
	*r = Reducer{threads: r.threads, delta: r.delta, keys: r.keys[:0], order: r.order[:0], spareKeys: r.spareKeys, spareOrder: r.spareOrder, joined: r.joined[:0], ends: r.ends[:0], refused: r.refused, step: r.step}
}

func (r *Reducer) readBatches() error {
	d := r.delta
	// One request for them all, so that a refusal names a budget that will do.
	var bytes int64
	lines := 0
	for _, r.batch = range d.Batches {
		deletions, err := r.deletionBytes()
		if err != nil {
			return err
		}
		r.textBytes += r.batch.Bytes() - mutation.BatchBytes(r.batch.Len())
		bytes, lines = bytes+r.mutationFactor()*(mutation.BatchBytes(r.batch.Len())+deletions)+r.batch.Bytes()-mutation.BatchBytes(r.batch.Len()), lines+r.batch.Len()
	}
	if err := r.take(bytes); err != nil {
		return err
	}
	r.extendIdentity()
	r.keys, r.order = slices.Grow(r.keys, lines), slices.Grow(r.order, lines)
	for _, r.batch = range d.Batches {
		d.Counts = append(d.Counts, graph.Counts{})
		r.counts = &d.Counts[len(d.Counts)-1]
		if r.store.Pending != nil {
			*r.counts = r.store.Pending.Earlier
		}
		if err := r.readBatch(); err != nil {
			return r.finalRefusal(err, lines)
		}
		r.ends, lines = append(r.ends, uint32(len(r.ops))), lines-r.batch.Len()
		if d.Partial {
			d.Batches = d.Batches[:len(d.Counts)]
			break
		}
	}
	return nil
}

func (r *Reducer) mutationFactor() int64 {
	if r.window != nil {
		return windowFactor
	}
	return 1
}

func (r *Reducer) readBatch() error {
	if r.window != nil {
		return r.window.readBatch()
	}
	if r.step.splitsHubs {
		return r.readBatchInSteps()
	}
	first := len(r.ops)
	r.ops = mutation.Mutations(r.batch)
	if len(r.delta.Batches) > 1 {
		r.joined = append(r.joined, mutation.Mutations(r.batch)...)
		r.ops = r.joined
	}
	for number, key := range r.findKnownEdges(r.ops[first:]) {
		if r.number = number; key != unknownEdge && r.deletions == nil {
			r.keys, r.order = append(r.keys, key), append(r.order, uint32(first+number))
		} else if err := r.readMutation(uint32(first + number)); err != nil {
			return err
		}
	}
	return nil
}

// countsOf returns the counts of the batch that has a mutation.
func (r *Reducer) countsOf(line uint32) *graph.Counts {
	if len(r.ends) == 1 {
		return &r.delta.Counts[0]
	}
	i, _ := slices.BinarySearch(r.ends, line+1)
	return &r.delta.Counts[i]
}

// deletionBytes returns what the edges of the vertices that the batch deletes add to it.
func (r *Reducer) deletionBytes() (bytes int64, err error) {
	if r.step.splitsHubs {
		return 0, nil // they are counted as they come
	}
	var seen roaring.Bitmap
	for i := range mutation.Mutations(r.batch) {
		if op := &mutation.Mutations(r.batch)[i]; op.Kind == mutation.DeleteVertex {
			v, err := r.find(op.Src)
			if err != nil {
				return 0, err
			}
			if degree := r.store.Vertices.Of(v); v != graph.NoIndex && seen.CheckedAdd(v) {
				bytes += mutation.BatchBytes(int(degree[graph.Out])+int(degree[graph.In])) + nameBytes
			}
		}
	}
	return bytes, nil
}

func (r *Reducer) take(bytes int64) error {
	if r.bytes += bytes; r.bytes+2*r.textBytes > maxBatchBytes {
		r.refused = true
		return badBatch("the batch is too large to commit at once: split it")
	}
	err := r.reserve(r.delta.After, r.bytes)
	r.refused = err != nil
	return err
}

// finalRefusal turns a refusal part of the way through a batch into one for the
// most that the remaining mutations could need, so that its figure will do.
func (r *Reducer) finalRefusal(err error, lines int) error {
	if !r.refused {
		return err
	}
	g, ends, each := r.delta.After, 2*int64(lines-r.number)+namesPerReserve, int64(aliveBytes)
	if g.Slots > g.Identity {
		g.Slots, each = min(g.Slots+ends, graph.MaxSlots), each+nameBytes
	}
	return cmp.Or(r.reserve(g, r.bytes+ends*each), err)
}

// extendIdentity lets more integers be their own index. That is possible while
// the dictionary is empty, and worth it while they stay dense.
func (r *Reducer) extendIdentity() {
	g := r.delta.After
	if g.Slots-g.Identity > r.free {
		return
	}
	g.Identity = dictionary.ExtendedIdentity(g.Identity, g.Vertices, r.delta.Batches...)
	if g.Identity > r.delta.After.Identity {
		// Where the budget has no space for the gaps, the dictionary serves.
		g.Slots = max(g.Slots, g.Identity)
		if r.reserve(g, r.bytes) == nil {
			r.delta.After, r.nextFree, r.free = g, g.Identity, g.Slots-g.Identity
		}
	}
}

func (r *Reducer) finish() {
	d := r.delta
	if d.After.Undirected {
		r.mirrorEdges()
	}
	out := slices.Grow(d.Edits[graph.Out][:0], len(d.Edges))
	for _, c := range d.Edges {
		out = append(out, codec.Edit{Key: layout.EdgeOf(c.Src, c.Dst), Weight: c.New})
	}
	d.Edits[graph.Out] = out
	if !d.After.Undirected {
		r.Transpose(out)
	}
	d.Vertices = slices.Grow(d.Vertices, min(2*len(d.Edges)+len(r.alive), int(d.After.Slots)))
	r.listVertices(slices.Sorted(maps.Keys(r.alive)))

	for a, values := range r.attributes {
		d.Attributes = append(d.Attributes, graph.AttributeChange{Index: a.index, Name: a.name, Values: values})
	}
	d.Entries = make([]dictionary.Entry, 0, len(r.named)+len(r.unnamed))
	for id, v := range r.named {
		if r.exists(v) {
			d.Entries = append(d.Entries, dictionary.Entry{ID: id, Index: v, Has: true})
		} else {
			r.nextFree = min(r.nextFree, int64(v))
		}
	}
	for v, id := range r.unnamed {
		if !r.exists(v) {
			d.Entries, r.nextFree = append(d.Entries, dictionary.Entry{ID: id, Index: v, Has: false}), min(r.nextFree, int64(v))
		}
	}
	d.NextFree = r.nextFree
	if r.window != nil {
		r.window.finish()
	}
	if d.Partial {
		d.Pending.Earlier = d.Counts[len(d.Counts)-1]
	}
}

func badBatch(format string, args ...any) error {
	return &graph.BatchError{Err: fmt.Errorf(format, args...)}
}
