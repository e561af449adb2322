package kv

import (
	"cmp"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Batch is a Pebble batch that keeps its first error for commit.
type Batch struct {
	*pebble.Batch
	db  *DB
	Err error
}

// NewBatch returns an empty write.
func (d *DB) NewBatch() *Batch { return &Batch{Batch: d.DB.NewBatch(), db: d} }

// NewBatchFor is NewBatch with capacity for about so many bytes.
func (d *DB) NewBatchFor(bytes int) *Batch {
	return &Batch{Batch: d.NewBatchWithSize(min(bytes, d.LongestBatch)), db: d}
}

// ErrLongBatch refuses a write that is too long for Pebble.
var ErrLongBatch = &graph.BatchError{Err: errors.New("the batch takes more than the 4 GiB that one write can hold: split it")}

// takes reports whether so many more bytes can be added.
func (b *Batch) takes(bytes int) bool {
	if b.Err == nil && b.Len()+bytes > b.db.LongestBatch {
		b.Err = ErrLongBatch
	}
	return b.Err == nil
}

// Set stores a value under a key.
func (b *Batch) Set(key, value []byte) {
	if b.takes(len(key) + len(value)) {
		b.Err = b.Batch.Set(key, value, nil)
	}
}

// Delete removes a key.
func (b *Batch) Delete(key []byte) {
	if b.takes(len(key)) {
		b.Err = b.Batch.Delete(key, nil)
	}
}

// DeleteFamily removes every key of a family.
func (b *Batch) DeleteFamily(family byte) { b.DeleteRange([]byte{family}, []byte{family + 1}) }

// DeleteRange removes the keys from one up to, but not including, another.
func (b *Batch) DeleteRange(from, to []byte) {
	if b.Err == nil {
		b.Err = b.Batch.DeleteRange(from, to, nil)
	}
}

// Commit applies the batch and ends its life. It never returns ErrDiskFull: after
// an error Pebble may hold the batch, and the disk may.
func (b *Batch) Commit(options *pebble.WriteOptions) error {
	err := cmp.Or(b.Err, b.db.Failure())
	if err == nil {
		err = b.Batch.Commit(options)
	}
	if err = errors.Join(err, b.Close()); err != nil {
		return disk.Final(err)
	}
	if options.Sync {
		return b.db.confirm()
	}
	return b.db.Failure()
}
