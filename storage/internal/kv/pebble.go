package kv

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/sstable"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

const (
	pebbleFormat = pebble.FormatTableFormatV6
	blockBytes   = 4 << 10
)

// pebbleOptions fits Pebble's memtables and block cache into the given bytes.
// Memtables are charged to the cache, so its size bounds both.
func pebbleOptions(memory int64) *pebble.Options {
	memtable := min(max(memory/6, 256<<10), 64<<20)
	o := &pebble.Options{
		CacheSize:                   memory,
		MemTableSize:                uint64(memtable),
		MemTableStopWritesThreshold: 3,
		FormatMajorVersion:          pebbleFormat,
		L0CompactionThreshold:       8,
		L0StopWritesThreshold:       64,
		LBaseMaxBytes:               256 << 20,
		MaxManifestFileSize:         256 << 10, // or a long stream would leave 128 MiB of past tables in it
		MaxOpenFiles:                160,
		Logger:                      quietLogger{},
		// Damage reaches the caller as the error of the read that met it.
		EventListener: &pebble.EventListener{DataCorruption: func(pebble.DataCorruptionInfo) {}},
	}
	if memtable < 4<<20 {
		// Keys that arrive in no order have their whole family rewritten by each compaction, however little was flushed.
		o.L0CompactionThreshold = 16
	}
	o.TargetFileSizes[0] = 4 << 20
	o.Experimental.ReadSamplingMultiplier = -1 // reads never start compactions
	// Under a window every flush is dense with deletions, and would have its families rewritten at once.
	o.Experimental.TombstoneDenseCompactionThreshold = -1
	o.Experimental.FileCacheShards = 2
	o.Experimental.DisableIngestAsFlushable = func() bool { return true } // the write-ahead log holds only keys
	// A table that held two families of keys would span, and be compacted with, all that lies between them.
	o.Experimental.SpanPolicyFunc = func(start []byte) (pebble.SpanPolicy, []byte, error) {
		if len(start) == 0 {
			return pebble.SpanPolicy{}, []byte{layout.AttributeNames}, nil
		}
		return pebble.SpanPolicy{}, []byte{start[0] + 1}, nil
	}
	for i := range o.Levels {
		// Partitions are packed already, and one to a block keeps a point read short.
		o.Levels[i].Compression = func() *sstable.CompressionProfile { return sstable.NoCompression }
		o.Levels[i].BlockSize = blockBytes
		o.Levels[i].FilterPolicy = bloom.FilterPolicy(10)
	}
	o.EnsureDefaults()
	return o
}

type quietLogger struct{}

func (quietLogger) Infof(string, ...any)  {}
func (quietLogger) Errorf(string, ...any) {}

// Fatalf must not return. Behind a deferfs.FS, only a broken invariant of Pebble's leads here.
func (quietLogger) Fatalf(format string, args ...any) {
	panic("pebble: " + fmt.Sprintf(format, args...))
}

// Get returns a copy of a key's value, or nil.
func Get(r pebble.Reader, key []byte) ([]byte, error) {
	value, closer, err := r.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, ReadError(err)
	}
	return append([]byte{}, value...), closer.Close()
}

// Scan visits the keys that start with prefix, in order, without the prefix.
func Scan(r pebble.Reader, prefix []byte, visit func(key, value []byte) error) error {
	end := slices.Clone(prefix)
	for end[len(end)-1] == 0xff {
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return ScanRange(r, prefix, end, func(key, value []byte) error { return visit(key[len(prefix):], value) })
}

// ScanRange visits the keys from one up to, but not including, another, in order.
func ScanRange(r pebble.Reader, from, to []byte, visit func(key, value []byte) error) error {
	iter, err := r.NewIter(&pebble.IterOptions{LowerBound: from, UpperBound: to})
	if err != nil {
		return ReadError(err)
	}
	for ok := iter.First(); ok && err == nil; ok = iter.Next() {
		var value []byte
		if value, err = iter.ValueAndErr(); err == nil {
			err = visit(iter.Key(), value)
		}
	}
	return errors.Join(err, ReadError(iter.Close()))
}

// ReadError translates the error of a read. Corruption becomes graph.ErrDamaged.
func ReadError(err error) error {
	switch {
	case err == nil:
		return nil
	case pebble.IsCorruptionError(err):
		return fmt.Errorf("%w: %w", graph.ErrDamaged, err)
	}
	return fmt.Errorf("read the store: %w", err)
}

// openError is ReadError for opening. Pebble does not count a table of the wrong size as corruption.
func openError(err error) error {
	if text := err.Error(); strings.Contains(text, "object size mismatch") || strings.Contains(text, "unknown to the objstorage provider") {
		return fmt.Errorf("%w: %w", graph.ErrDamaged, err)
	}
	return ReadError(err)
}
