// Package merge applies a long run of mutations to a store by sorting them and merging them with the lists.
//
// Each edge mutation is sorted once for each list that holds its edge. The sort is stable, so the
// mutations of one edge stay in the order of the log. The keys are divided into shards, each a
// range of one direction with its own sorter. A shard is merged with its partitions in one pass,
// independently of the others. The result is a set of tables. The store itself is only read.
package merge

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Source is the store that a run is merged with. It must not change during the run.
type Source struct {
	DB         *kv.DB
	Summary    graph.Summary
	Vertices   *degrees.Table
	Lists      *adjacency.Lists
	Dictionary *dictionary.Dictionary
	// Cells is the size that partitions are packed to.
	Cells int
}

// Options are the resources of a run.
type Options struct {
	// Memory bounds the bytes that the run takes. Up to half of them are in the Go heap, and only during WriteTables.
	Memory  int64
	Threads int
	// Expected is about how many mutations the run will have.
	Expected int64
	// Scratch is the folder for the sorters' files.
	Scratch string
	// Fits reports whether the store may grow into a graph of the given size.
	Fits func(graph.Summary) bool
	// Progress is told how many partitions have been merged.
	Progress func(done, total int64)
}

const (
	// workerBytes bounds what merging one shard takes beside its sorter: three table writers, and a few partitions.
	workerBytes = 2 << 20
	// mostWorkers keeps the sorters large and the tables few.
	mostWorkers = 8
	// LeastBytes is the least memory that a run works in.
	LeastBytes = 2 * workerBytes
)

// A Run collects batches, and then writes the tables that apply them all.
type Run struct {
	from      Source
	options   Options
	workers   int
	shards    [2][]*shard // by direction, in order of their keys
	vertices  vertexSet
	positions map[string][]byte
	counts    graph.Counts // of the mutations that no shard has

	mutations, additions int64
	weighted             bool
	ended                bool  // a batch has been refused
	failure              error // after which the sorters may hold part of a batch
}

// New returns an empty run. Close it.
func New(from Source, o Options) (*Run, error) {
	r := &Run{from: from, options: o, positions: map[string][]byte{}}
	r.workers = int(max(min(int64(o.Threads), o.Memory/(4*workerBytes), mostWorkers), 1))
	shared := o.Memory - int64(r.workers)*workerBytes
	if err := r.vertices.start(from, shared/4); err != nil {
		return nil, err
	}
	// With this much, a run is sorted in about sixteen parts, while its log is still being read.
	const bytesPerMutation, plenty = 6, 24 << 20
	sorting := min(shared*3/4, max(bytesPerMutation*o.Expected, plenty))
	directions := from.Summary.Directions()
	each := r.workers
	if len(directions) == 2 && each%2 == 0 {
		each /= 2
	}
	for _, dir := range directions {
		r.shards[dir] = divide(from.Lists.Ranges(dir), dir, each, o.Scratch, sorting/int64(each*len(directions)))
	}
	return r, nil
}

// Close frees the run's memory and its scratch files.
func (r *Run) Close() {
	for _, s := range r.allShards() {
		s.sorter.Close()
	}
	r.vertices.free()
}

func (r *Run) allShards() []*shard { return slices.Concat(r.shards[:]...) }

// Mutations returns how many mutations the run has taken.
func (r *Run) Mutations() int64 { return r.mutations }

// DiskBytes estimates, on the high side, the disk space that the run would still need after taking so many more mutations.
func (r *Run) DiskBytes(more int) int64 {
	const entryBytes, sortedBytes, vertexBytes = 5, 18, 6
	g, added := r.from.Summary, 2*(r.additions+int64(more))
	lists := r.from.Lists.StoredBytes() + entryBytes*added + r.from.Lists.OverlaySize()
	if r.weighted && g.Weighted < g.Edges/2 { // one weight makes its partition store them all
		lists += 8 * min(g.Arcs()*int64(len(g.Directions())), added*int64(r.from.Cells))
	}
	if r.weighted {
		lists += 8 * added
	}
	return lists + lists/4 + vertexBytes*r.vertices.slots + 2*sortedBytes*int64(more) + r.options.Memory
}

// Add takes a whole batch, or else reports false and takes no later one either. It takes a batch
// that has no key and only adds edges and vertices and deletes edges, while there is memory for its new vertices.
func (r *Run) Add(b *graph.Batch) bool {
	if !r.ended {
		r.ended = !r.add(b)
	}
	return !r.ended
}

func (r *Run) add(b *graph.Batch) bool {
	additions, weighted, plain := survey(b)
	if !plain {
		return false
	}
	before := r.vertices.numbering
	fits := func(n numbering) bool { return r.options.Fits(r.largest(n, b.Len(), additions, weighted)) }
	ends, ok, err := r.vertices.resolve(b, fits)
	if r.failure = err; !ok {
		r.vertices.numbering = before
		return false
	}
	if r.failure = r.sort(b, ends); r.failure != nil {
		return false
	}
	r.mutations, r.additions, r.weighted = r.mutations+int64(b.Len()), r.additions+additions, r.weighted || weighted
	if source, position := mutation.BatchPosition(b); source != "" {
		r.positions[source] = bytes.Clone(position)
	}
	return true
}

// survey counts the edges that a batch adds, and reports whether any has a weight and whether a run can take the batch.
func survey(b *graph.Batch) (additions int64, weighted, plain bool) {
	for _, m := range mutation.Mutations(b) {
		if m.Kind > mutation.AddVertex || math.IsNaN(m.Weight-m.Weight) {
			return 0, false, false
		}
		if m.Kind == mutation.AddEdge {
			additions, weighted = additions+1, weighted || m.Weight != 1
		}
	}
	key, _ := mutation.BatchKey(b)
	return additions, weighted, key == ""
}

// largest returns the largest graph that the run could lead to with one more batch.
func (r *Run) largest(n numbering, mutations int, additions int64, weighted bool) graph.Summary {
	g := r.from.Summary
	additions += r.additions
	g.Identity, g.Slots, g.Edges = n.identity, n.slots, g.Edges+additions
	g.Vertices = min(g.Vertices+r.vertices.added+2*int64(mutations), g.Slots)
	g.Targets = min(g.Targets+2*additions, g.Vertices)
	// A partition that has just been split is three quarters full.
	g.Partitions += 2 * (additions + g.Slots - r.from.Summary.Slots) / int64(r.from.Cells*3/4)
	if weighted || r.weighted {
		g.Weighted += additions
	}
	return g
}

// sort gives the shards a batch's edge mutations, whose ends have the given indexes. A deletion has the weight NaN.
func (r *Run) sort(b *graph.Batch, ends []layout.Edge) error {
	back := r.shards[graph.In]
	if r.from.Summary.Undirected {
		back = r.shards[graph.Out]
	}
	for i, m := range mutation.Mutations(b) {
		key, weight := ends[i], m.Weight
		src, dst := layout.VertexOf(key), uint32(key)
		switch {
		case m.Kind == mutation.AddEdge:
			r.vertices.add(src)
			r.vertices.add(dst)
		case m.Kind == mutation.AddVertex && r.vertices.add(src):
			r.counts.Updated++
			continue
		case m.Kind == mutation.AddVertex, src == graph.NoIndex, dst == graph.NoIndex:
			r.counts.Ignored++
			continue
		default:
			weight = math.NaN()
		}
		if err := shardOf(r.shards[graph.Out], key).sorter.Add(key, weight); err != nil {
			return err
		}
		if src == dst && r.from.Summary.Undirected {
			continue
		}
		key = layout.Reversed(key)
		if err := shardOf(back, key).sorter.Add(key, weight); err != nil {
			return err
		}
	}
	return nil
}

// Err returns the failure, if any, that made Add refuse a batch. The run is then of no use.
func (r *Run) Err() error { return r.failure }

// A Result is the version that a run leads to.
type Result struct {
	// Tables must be ingested together, in the place of all the store's partitions.
	Tables []string
	After  graph.Summary
	Counts graph.Counts
}

// WriteTables merges the run with the store, and writes the tables of the next version in a folder. It may be called once.
func (r *Run) WriteTables(ctx context.Context, on vfs.FS, dir string) (Result, error) {
	shards := r.allShards()
	// Sealing frees most of the sorters' memory, so all are sealed before any shard is merged.
	if err := parallel.For(ctx, r.workers, len(shards), func(_, i int) error { return shards[i].sorter.Seal(ctx) }); err != nil {
		return Result{}, err
	}
	progress := meter{report: r.options.Progress, total: r.from.Lists.Partitions()}
	outputs := make([]*listWriter, len(shards))
	err := parallel.For(ctx, r.workers, len(shards), func(_, i int) error {
		folder := filepath.Join(dir, strconv.Itoa(i))
		if err := on.MkdirAll(folder, 0o777); err != nil {
			return err
		}
		outputs[i] = newListWriter(r.from, shards[i], r.vertices.slots, kv.NewTableSet(on, folder))
		return errors.Join(shards[i].merge(ctx, r.from, outputs[i], &progress), outputs[i].tables.Close())
	})
	if err != nil {
		return Result{}, err
	}
	r.options.Progress(progress.total, progress.total)
	result := r.total(outputs)
	tables := kv.NewTableSet(on, dir)
	err = errors.Join(r.vertices.write(&tables), r.writeRecords(&tables, result.After), tables.Close(), ctx.Err())
	result.Tables = append(result.Tables, tables.Paths...)
	return result, err
}

// total adds up what the shards have done.
func (r *Run) total(outputs []*listWriter) Result {
	result := Result{After: r.from.Summary, Counts: r.counts}
	g, c := &result.After, &result.Counts
	g.Version, g.Commits, g.Stamp = g.Version+1, g.Commits+1, layout.NewStamp()
	g.Identity, g.Slots, g.Vertices = r.vertices.identity, r.vertices.slots, g.Vertices+r.vertices.added
	g.Partitions, g.PartitionBytes, g.Targets = 0, 0, 0
	for _, w := range outputs {
		s := w.shard
		result.Tables = append(result.Tables, w.tables.Paths...)
		g.Partitions, g.PartitionBytes = g.Partitions+w.partitions, g.PartitionBytes+w.partitionBytes
		if s.dir == graph.In || g.Undirected {
			g.Targets += w.lists
		}
		g.Edges, g.Weighted, g.Negative = g.Edges+s.growth.Edges, g.Weighted+s.growth.Weighted, g.Negative+s.growth.Negative
		c.Added, c.Deleted = c.Added+s.counts.Added, c.Deleted+s.counts.Deleted
		c.Updated, c.Ignored = c.Updated+s.counts.Updated, c.Ignored+s.counts.Ignored
	}
	return result
}

// writeRecords writes the header and the positions, and empties the delta log, all of which the new partitions hold.
func (r *Run) writeRecords(tables *kv.TableSet, after graph.Summary) error {
	positions := tables.Family()
	for _, source := range slices.Sorted(maps.Keys(r.positions)) {
		if err := positions.Put(layout.NameKey(layout.Positions, source), r.positions[source]); err != nil {
			return err
		}
	}
	return errors.Join(tables.Family().Replacing(layout.Log).Close(), tables.Family().Put([]byte{layout.Header}, layout.HeaderRecord(after)))
}

// A meter adds up the progress of shards that are merged at once.
type meter struct {
	mu          sync.Mutex
	report      func(done, total int64)
	done, total int64
}

func (m *meter) advance(partitions int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.done += partitions
	m.report(min(m.done, m.total-1), m.total)
}
