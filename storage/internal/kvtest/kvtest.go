// Package kvtest gives the tests of storage's packages a real database.
package kvtest

import (
	"errors"
	"path/filepath"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/bulkload"
	"github.com/sgpd/sgpd/storage/internal/kv"
)

// Create makes a store with partitions of so many cells from edges of weight 1 between
// the vertices 0 to n-1, and opens its database until the test ends. Pebble caches no block.
func Create(t *testing.T, n uint64, cells int, edges ...[2]uint32) (*kv.DataDir, *kv.DB, graph.Summary) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "store")
	claimed, err := kv.Claim(disk.OS, path)
	require.NoError(t, err)
	tables, g, err := bulkload.Run(t.Context(), disk.OS, claimed.Scratch(), bulkload.Options{Cells: cells}, func(im *bulkload.Importer) error {
		err := im.Declare(n)
		for _, e := range edges {
			err = errors.Join(err, im.Successors(e[0], e[1:]))
		}
		return err
	})
	require.NoError(t, err)
	require.NoError(t, errors.Join(claimed.Create(t.Context(), tables, g, 1), claimed.Release()))
	dir, db, err := kv.Open(t.Context(), disk.OS, path, kv.Options{PebbleBytes: 1})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, errors.Join(db.Close(), dir.Release())) })
	return dir, db, g
}

// Empty is Create for a store with no vertices.
func Empty(t *testing.T) *kv.DB {
	t.Helper()
	_, db, _ := Create(t, 0, 64)
	return db
}

// Write commits what fill adds to a batch.
func Write(t *testing.T, db *kv.DB, fill func(*kv.Batch)) {
	t.Helper()
	batch := db.NewBatch()
	fill(batch)
	require.NoError(t, batch.Commit(pebble.NoSync))
}

// ID returns the id with a spelling, which must be valid.
func ID(text string) graph.ID {
	id, err := graph.ParseID(text)
	if err != nil {
		panic(err)
	}
	return id
}
