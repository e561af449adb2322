package kv

import (
	"context"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
)

// ReplacingRange makes the writer's tables take the place of the keys from one up to, but not including, another.
func (w *TableWriter) ReplacingRange(start, end []byte) *TableWriter {
	w.start, w.end = start, end
	return w
}

// IngestReplacing is Ingest for tables that take the place of a whole family of keys. Pebble drops
// the family's old tables in the same step, so no compaction is needed to free their disk space.
// Snapshots lose that family too, so none that reads it may be open.
func (d *DB) IngestReplacing(ctx context.Context, paths []string, family byte) error {
	_, err := d.IngestAndExcise(ctx, paths, nil, nil, pebble.KeyRange{Start: []byte{family}, End: []byte{family + 1}})
	return disk.Final(errors.Join(err, d.confirm()))
}
