package storage

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// A writer holds its table's index and filter in memory, so tables are cut here.
const (
	tableBytes      = 64 << 20
	tableKeys       = 128 << 10
	tableIndexBytes = 512 << 10
)

// A tableSet writes sstables for one ingestion.
type tableSet struct {
	fs      vfs.FS
	dir     string
	options sstable.WriterOptions
	paths   []string
	open    map[*tableWriter]bool
}

func newTableSet(on vfs.FS, dir string) tableSet {
	config := pebbleOptions(0)
	return tableSet{fs: on, dir: dir, open: map[*tableWriter]bool{}, options: config.MakeWriterOptions(len(config.Levels)-1, pebbleFormat.MaxTableFormat())}
}

// A tableWriter takes the ascending keys of one family, which overlaps no other.
type tableWriter struct {
	set        *tableSet
	blockBytes int
	// If end is not nil, the tables also delete whatever the store holds from start up to it.
	start, end []byte

	writer      *sstable.Writer
	bytes, keys int
	indexBytes  int // about a key for each block
}

func (t *tableSet) family() *tableWriter { return &tableWriter{set: t, blockBytes: blockBytes} }

// replacing makes the writer's tables take the place of all keys with a prefix.
func (w *tableWriter) replacing(prefix ...byte) *tableWriter {
	w.start, w.end = prefix, slices.Clone(prefix)
	w.end[len(prefix)-1]++
	return w
}

// lists returns a writer for a direction's partitions. Most of the cost of a scan is
// by the block, and a dense run scans in-lists; refinement jumps among out-lists.
func (t *tableSet) lists(dir Direction, undirected bool) *tableWriter {
	switch {
	case undirected:
		return &tableWriter{set: t, blockBytes: 4 * blockBytes}
	case dir == In:
		return &tableWriter{set: t, blockBytes: 8 * blockBytes}
	}
	return t.family()
}

func (w *tableWriter) put(key, value []byte) error {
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

func (w *tableWriter) startTable() error {
	if w.writer != nil {
		return nil
	}
	path := w.set.newPath()
	file, err := w.set.fs.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	w.set.paths, w.set.open[w] = append(w.set.paths, path), true
	options := w.set.options
	options.BlockSize = w.blockBytes
	w.writer = sstable.NewWriter(objstorageprovider.NewFileWritable(file), options)
	return nil
}

func (t *tableSet) newPath() string {
	return filepath.Join(t.dir, fmt.Sprintf("%06d.sst", len(t.paths)))
}

// endTable ends the current table before a key, which syncs it.
func (w *tableWriter) endTable(next []byte) (err error) {
	if w.end != nil {
		next = slices.Clone(next)
		err = w.writer.DeleteRange(w.start, next)
	}
	err = errors.Join(err, w.writer.Close())
	delete(w.set.open, w)
	*w = tableWriter{set: w.set, blockBytes: w.blockBytes, start: next, end: w.end}
	if err != nil {
		return fmt.Errorf("write a table: %w", err)
	}
	return nil
}

// close ends the last table.
func (w *tableWriter) close() error {
	if w.writer == nil && w.end == nil {
		return nil
	}
	if err := w.startTable(); err != nil {
		return err
	}
	return w.endTable(w.end)
}

func (t *tableSet) close() (err error) {
	for w := range t.open {
		err = errors.Join(err, w.close())
	}
	return err
}
