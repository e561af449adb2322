package kv

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/storage/graph"
)

// A writer holds its table's index and filter in memory, so tables are cut here.
const (
	tableBytes      = 64 << 20
	tableKeys       = 128 << 10
	tableIndexBytes = 512 << 10
)

// A TableSet writes sstables for one ingestion.
type TableSet struct {
	fs      vfs.FS
	dir     string
	options sstable.WriterOptions
	Paths   []string
	open    map[*TableWriter]bool
}

// NewTableSet returns an empty set whose tables are written in dir.
func NewTableSet(on vfs.FS, dir string) TableSet {
	config := pebbleOptions(0)
	return TableSet{fs: on, dir: dir, open: map[*TableWriter]bool{}, options: config.MakeWriterOptions(len(config.Levels)-1, pebbleFormat.MaxTableFormat())}
}

// A TableWriter takes the ascending keys of one family, which overlaps no other.
type TableWriter struct {
	set        *TableSet
	blockBytes int
	// If end is not nil, the tables also delete whatever the store holds from start up to it.
	start, end []byte

	writer      *sstable.Writer
	bytes, keys int
	indexBytes  int // about a key for each block
}

// Family returns a writer for one more family of keys.
func (t *TableSet) Family() *TableWriter { return &TableWriter{set: t, blockBytes: blockBytes} }

// Replacing makes the writer's tables take the place of all keys with a prefix.
func (w *TableWriter) Replacing(prefix ...byte) *TableWriter {
	w.start, w.end = prefix, slices.Clone(prefix)
	w.end[len(prefix)-1]++
	return w
}

// Lists returns a writer for a direction's partitions. Most of the cost of a scan is
// by the block, and a dense run scans in-lists; refinement jumps among out-lists.
func (t *TableSet) Lists(dir graph.Direction, undirected bool) *TableWriter {
	switch {
	case undirected:
		return &TableWriter{set: t, blockBytes: 4 * blockBytes}
	case dir == graph.In:
		return &TableWriter{set: t, blockBytes: 8 * blockBytes}
	}
	return t.Family()
}

// Put writes a key that is greater than all before it. It starts a new table when one is full.
func (w *TableWriter) Put(key, value []byte) error {
	if w.bytes >= tableBytes || w.keys >= tableKeys || w.indexBytes >= tableIndexBytes {
		if err := w.endTable(key); err != nil {
			return err
		}
	}
	if err := w.startTable(); err != nil {
		return err
	}
	if err := w.writer.Set(key, value); err != nil {
		return fmt.Errorf("write a table: %w", err)
	}
	size := len(key) + len(value)
	w.bytes, w.keys, w.indexBytes = w.bytes+size, w.keys+1, w.indexBytes+len(key)*min(size, w.blockBytes)/w.blockBytes
	return nil
}

func (w *TableWriter) startTable() error {
	if w.writer != nil {
		return nil
	}
	path := w.set.newPath()
	file, err := w.set.fs.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	w.set.Paths, w.set.open[w] = append(w.set.Paths, path), true
	options := w.set.options
	options.BlockSize = w.blockBytes
	w.writer = sstable.NewWriter(objstorageprovider.NewFileWritable(file), options)
	return nil
}

func (t *TableSet) newPath() string {
	return filepath.Join(t.dir, fmt.Sprintf("%06d.sst", len(t.Paths)))
}

// endTable ends the current table before a key, which syncs it.
func (w *TableWriter) endTable(next []byte) (err error) {
	if w.end != nil {
		next = slices.Clone(next)
		err = w.writer.DeleteRange(w.start, next)
	}
	err = errors.Join(err, w.writer.Close())
	delete(w.set.open, w)
	*w = TableWriter{set: w.set, blockBytes: w.blockBytes, start: next, end: w.end}
	if err != nil {
		return fmt.Errorf("write a table: %w", err)
	}
	return nil
}

// Close ends the last table.
func (w *TableWriter) Close() error {
	if w.writer == nil && w.end == nil {
		return nil
	}
	if err := w.startTable(); err != nil {
		return err
	}
	return w.endTable(w.end)
}

// Close closes the writers that are still open.
func (t *TableSet) Close() (err error) {
	for w := range t.open {
		err = errors.Join(err, w.Close())
	}
	return err
}
