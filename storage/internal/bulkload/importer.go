// Package bulkload writes the tables of a new store from edges in any order, with external sorts.
package bulkload

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/hubs"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// LeastBytes is the least memory for a bulk load, whatever the graph's size.
const LeastBytes = 8 << 20

// Options configure a bulk load.
type Options struct {
	// Memory bounds its buffers.
	Memory         int64
	Threads, Cells int
	Undirected     bool
	Duplicates     graph.Duplicates
	// GroupHubs groups them even where that would not help.
	GroupHubs bool
	// Progress, if not nil, is told how far each stage after reading has come.
	Progress func(stage string, done, total int64)
}

// An Importer takes the vertices and edges of a new store, in any order.
// Edges between declared vertices go straight to the sort. Others wait in a
// spool until every id has been seen and their indexes can be chosen.
type Importer struct {
	ctx      context.Context
	options  Options
	scratch  string
	summary  graph.Summary
	declared uint64
	noZero   bool // 0 is below declared, but no vertex
	begun    bool // an edge was added or deleted
	deletes  int64
	records  int64
	edges    int64 // given to sorter
	sorter   *extsort.Sorter
	plain    plainSpool
	spool    spool // has the records after those
	seen     seenIDs
	census   *hubs.Census
	// indexes has the index of each integer id, once the hubs have been grouped.
	indexes []uint32
	tables  kv.TableSet
}

// Run writes, in a scratch folder, the tables of a store that holds what fill gives the importer.
func Run(ctx context.Context, on vfs.FS, scratch string, options Options, fill func(*Importer) error) (tables []string, g graph.Summary, err error) {
	options.Memory = max(options.Memory, LeastBytes) - 5<<20 // the rest is for table writers, frames and buffers of edges
	if options.Progress == nil {
		options.Progress = func(string, int64, int64) {}
	}
	im := &Importer{
		ctx: ctx, options: options, scratch: scratch,
		summary: graph.Summary{Undirected: options.Undirected, Stamp: layout.NewStamp()},
		sorter:  extsort.New(scratch, options.Memory/2),
		plain:   plainSpool{runs: extsort.Runs{Dir: scratch}},
		spool:   spool{runs: extsort.Runs{Dir: scratch}},
		seen:    seenIDs{reach: uint64(min(options.Memory/2, graph.MaxSlots/2))},
		census:  hubs.NewCensus(options.Memory/8, options.GroupHubs),
		tables:  kv.NewTableSet(on, scratch),
	}
	defer im.close()
	for _, stage := range []func(*Importer) error{fill, (*Importer).assignIndexes, (*Importer).writeLists} {
		if err := stage(im); err != nil {
			return nil, g, err
		}
	}
	if err := im.tables.Close(); err != nil {
		return nil, g, err
	}
	return im.tables.Paths, im.summary, nil
}

func (im *Importer) close() {
	im.sorter.Close()
	im.plain.runs.Close()
	im.spool.runs.Close()
	im.seen.bits.Free()
	im.census.Close()
	_ = im.tables.Close() // only a failed import has tables open, and they are discarded
}

// Declare says that the vertices 0 to n-1 exist. It must be the first call.
func (im *Importer) Declare(n uint64) error {
	if im.records > 0 || im.declared > 0 {
		return errors.New("the vertex count must be declared once, before any vertex or edge")
	}
	if n > graph.MaxSlots {
		return fmt.Errorf("%d vertices are declared, and a store holds at most %d", n, int64(graph.MaxSlots))
	}
	im.declared = n
	return nil
}

// DeclareFromOne is Declare for the vertices 1 to n.
func (im *Importer) DeclareFromOne(n uint64) error {
	if n >= graph.MaxSlots {
		return fmt.Errorf("%d vertices are declared, and a store holds at most %d", n, int64(graph.MaxSlots-1))
	}
	err := im.Declare(n + 1)
	im.noZero = err == nil
	return err
}

// Assume applies what a file's format implies: that the graph is undirected, and
// that the lightest of repeated edges stands, unless the options name another
// rule. It must precede every edge.
func (im *Importer) Assume(undirected, lightest bool) error {
	if im.begun {
		return errors.New("the kind of graph must be merged before any edge")
	}
	im.options.Undirected = im.options.Undirected || undirected
	im.summary.Undirected = im.options.Undirected
	if lightest && im.options.Duplicates == graph.KeepUsual {
		im.options.Duplicates = graph.KeepMin
	}
	return nil
}

// Duplicates returns the rule in force.
func (im *Importer) Duplicates() graph.Duplicates { return max(im.options.Duplicates, graph.KeepLast) }

// Vertex adds a vertex.
func (im *Importer) Vertex(id graph.ID) error {
	if err := im.tick(); err != nil {
		return err
	}
	im.see(id)
	im.noZero = im.noZero && id != graph.ID{}
	return im.spool.add(id, id, math.NaN())
}

// Edge adds an edge and its ends.
func (im *Importer) Edge(src, dst graph.ID, weight float64) error {
	if math.IsNaN(weight) || math.IsInf(weight, 0) {
		return fmt.Errorf("edge %s -> %s has weight %v, which is not finite", src, dst, weight)
	}
	return im.record(src, dst, weight)
}

// Delete takes back every earlier addition of an edge. Its ends stay, and it
// adds none.
func (im *Importer) Delete(src, dst graph.ID) error {
	im.deletes++
	return im.record(src, dst, retracted)
}

// Deletions returns how often Delete was called.
func (im *Importer) Deletions() int64 { return im.deletes }

// retracted is the weight that stands for a deletion in the spool and the sort.
var retracted = math.Inf(-1)

func (im *Importer) record(src, dst graph.ID, weight float64) error {
	if err := im.tick(); err != nil {
		return err
	}
	im.begun = true
	if im.noZero && weight != retracted {
		im.noZero = src != graph.ID{} && dst != graph.ID{}
	}
	if from, to, ok := integers(src, dst); ok && max(from, to) < im.declared {
		im.census.Count(from, to)
		return im.addEdge(uint32(from), uint32(to), weight)
	} else if ok && max(from, to) <= math.MaxUint32 && weight == 1 && im.isPlain() {
		return im.addPlain(layout.EdgeOf(uint32(from), uint32(to)))
	} else if ok {
		im.census.Count(from, to)
	}
	if weight != retracted {
		im.see(src)
		im.see(dst)
	}
	return im.spool.add(src, dst, weight)
}

func (im *Importer) tick() error {
	im.records++
	if im.records&0xffff == 0 {
		return im.ctx.Err()
	}
	return nil
}

func (im *Importer) see(id graph.ID) {
	if number, ok := id.Uint64(); !ok || im.declared > 0 || !im.seen.add(number) {
		im.seen.others = true
	}
}

func (im *Importer) addEdge(src, dst uint32, weight float64) error {
	if im.indexes != nil {
		src, dst = im.indexes[src], im.indexes[dst]
	}
	if im.options.Undirected && src > dst {
		src, dst = dst, src
	}
	im.edges++
	return im.sorter.Add(layout.EdgeOf(src, dst), weight)
}
