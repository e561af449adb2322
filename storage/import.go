package storage

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/extsort"
)

// Duplicates says which weight an edge takes when an import lists it more than once.
type Duplicates uint8

// The ways to settle duplicates. KeepUsual is KeepLast, unless Importer.Assume
// says that the format keeps the lightest.
const (
	KeepUsual Duplicates = iota
	KeepLast
	KeepMin
	KeepMax
	KeepSum
)

// MinImportBytes is the least ImportOptions.Memory, whatever the graph's size.
const MinImportBytes = 8 << 20

// ImportOptions configure a bulk import.
type ImportOptions struct {
	Options
	// Memory bounds the buffers of the import, beside Pebble.
	Memory     int64
	Undirected bool
	Duplicates Duplicates
	// Progress, if not nil, is told how far each stage after reading has come.
	Progress func(stage string, done, total int64)
}

// An Importer takes the vertices and edges of a new store, in any order.
// Edges between declared vertices go straight to the sort. Others wait in a
// spool until every id has been seen and their indexes can be chosen.
type Importer struct {
	ctx      context.Context
	options  ImportOptions
	scratch  string
	summary  Summary
	declared uint64
	noZero   bool // 0 is below declared, but no vertex
	begun    bool // an edge was added or deleted
	deletes  int64
	records  int64
	edges    int64 // given to sorter
	sorter   *extsort.Sorter
	spool    spool
	seen     seenIDs
	tables   tableSet
}

// Import creates a store in dir from what fill gives the importer. The store
// appears whole when it succeeds, and not at all otherwise.
func Import(ctx context.Context, dir string, options ImportOptions, fill func(*Importer) error) (g Summary, err error) {
	defer func() { err = disk.Explain(err) }()
	folder, err := claimFolder(options.fs(), dir)
	if err != nil {
		return g, err
	}
	defer func() { err = errors.Join(err, folder.release()) }()

	config := pebbleOptions(options.PebbleBytes)
	options.Memory = max(options.Memory, MinImportBytes) - 5<<20 // the rest is for table writers, frames and stretches
	if options.Progress == nil {
		options.Progress = func(string, int64, int64) {}
	}
	im := &Importer{
		ctx: ctx, options: options, scratch: folder.scratch(),
		summary: Summary{Undirected: options.Undirected},
		sorter:  extsort.New(folder.scratch(), options.Memory/2),
		spool:   spool{runs: extsort.Runs{Dir: folder.scratch()}},
		seen:    seenIDs{reach: uint64(min(options.Memory/2, MaxSlots/2))},
		tables:  newTableSet(folder.fs, folder.scratch()),
	}
	defer im.close()
	for _, stage := range []func(*Importer) error{fill, (*Importer).assignIndexes, (*Importer).writeLists} {
		if err := stage(im); err != nil {
			return g, err
		}
	}
	staged := filepath.Join(im.scratch, graphName)
	if err := im.ingest(folder, staged, config); err != nil {
		return g, err
	}
	return im.summary, folder.publish(staged)
}

func (im *Importer) close() {
	im.sorter.Close()
	im.spool.runs.Close()
	im.seen.bits.Free()
	_ = im.tables.close() // only a failed import has tables open, and they are discarded
}

// Declare says that the vertices 0 to n-1 exist. It must be the first call.
func (im *Importer) Declare(n uint64) error {
	if im.records > 0 || im.declared > 0 {
		return errors.New("the vertex count must be declared once, before any vertex or edge")
	}
	if n > MaxSlots {
		return fmt.Errorf("%d vertices are declared, and a store holds at most %d", n, int64(MaxSlots))
	}
	im.declared = n
	return nil
}

// DeclareFromOne is Declare for the vertices 1 to n.
func (im *Importer) DeclareFromOne(n uint64) error {
	if n >= MaxSlots {
		return fmt.Errorf("%d vertices are declared, and a store holds at most %d", n, int64(MaxSlots-1))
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
		return errors.New("the kind of graph must be settled before any edge")
	}
	im.options.Undirected = im.options.Undirected || undirected
	im.summary.Undirected = im.options.Undirected
	if lightest && im.options.Duplicates == KeepUsual {
		im.options.Duplicates = KeepMin
	}
	return nil
}

// Duplicates returns the rule in force.
func (im *Importer) Duplicates() Duplicates { return max(im.options.Duplicates, KeepLast) }

// Vertex adds a vertex.
func (im *Importer) Vertex(id ID) error {
	if err := im.tick(); err != nil {
		return err
	}
	im.see(id)
	im.noZero = im.noZero && id != ID{}
	return im.spool.add(id, id, math.NaN())
}

// Edge adds an edge and its ends.
func (im *Importer) Edge(src, dst ID, weight float64) error {
	if math.IsNaN(weight) || math.IsInf(weight, 0) {
		return fmt.Errorf("edge %s -> %s has weight %v, which is not finite", src, dst, weight)
	}
	return im.record(src, dst, weight)
}

// Delete takes back every earlier addition of an edge. Its ends stay, and it
// adds none.
func (im *Importer) Delete(src, dst ID) error {
	im.deletes++
	return im.record(src, dst, retracted)
}

// Deletions returns how often Delete was called.
func (im *Importer) Deletions() int64 { return im.deletes }

// retracted is the weight that stands for a deletion in the spool and the sort.
var retracted = math.Inf(-1)

func (im *Importer) record(src, dst ID, weight float64) error {
	if err := im.tick(); err != nil {
		return err
	}
	im.begun = true
	if im.noZero && weight != retracted {
		im.noZero = src != ID{} && dst != ID{}
	}
	if src.text == "" && dst.text == "" && max(src.number, dst.number) < im.declared {
		return im.addEdge(uint32(src.number), uint32(dst.number), weight)
	}
	if weight != retracted {
		im.see(src)
		im.see(dst)
	}
	return im.spool.add(src, dst, weight)
}

func (im *Importer) tick() error {
	if im.records++; im.records&0xffff == 0 {
		return im.ctx.Err()
	}
	return nil
}

func (im *Importer) see(id ID) {
	if id.text != "" || im.declared > 0 || !im.seen.add(id.number) {
		im.seen.others = true
	}
}

func (im *Importer) addEdge(src, dst uint32, weight float64) error {
	if im.options.Undirected && src > dst {
		src, dst = dst, src
	}
	im.edges++
	return im.sorter.Add(keyOf(src, dst), weight)
}

func (im *Importer) ingest(f *folder, path string, config *pebble.Options) error {
	if err := im.tables.close(); err != nil {
		return err
	}
	if err := disk.Room(f.fs, f.path, 0); err != nil {
		return err
	}
	f.fs.Reach(disk.Ingest)
	db, err := openDatabase(f, path, config)
	if err != nil {
		return fmt.Errorf("create the store: %w", err)
	}
	if err = db.shield.Held(); err == nil {
		err = db.Ingest(im.ctx, im.tables.paths)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("ingest tables: %w", err), db.close())
	}
	im.summary.restamp()
	batch := db.newBatch()
	batch.set([]byte{keyFormat}, formatRecord())
	batch.set([]byte{keyHeader}, im.summary.record())
	return errors.Join(batch.commit(pebble.Sync), db.close())
}
