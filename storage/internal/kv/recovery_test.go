package kv_test

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

func TestLongLogsAreRecoveredInSteps(t *testing.T) {
	_, db, _ := kvtest.Create(t, 0, 64)
	key := func(i int) []byte { return layout.NameKey(layout.Metadata, fmt.Sprint(i)) }
	long := bytes.Repeat([]byte{'x'}, 40<<10)
	for part := range 5 { // Pebble would flush one batch of them all, in the background
		kvtest.Write(t, db, func(b *kv.Batch) {
			for i := range 100 {
				b.Set(key(100*part+i), []byte("value"))
			}
		})
	}
	kvtest.Write(t, db, func(b *kv.Batch) { b.Set(key(0), long) })
	kvtest.Write(t, db, func(b *kv.Batch) {
		b.Delete(key(1))
		b.DeleteRange(key(2), key(3))
	})
	backup, err := db.Backup(true)
	require.NoError(t, err)
	crashed := t.TempDir()
	require.NoError(t, errors.Join(backup.CopyTo(t.Context(), crashed, func(_, _ int64) {}), backup.Close()))

	_, _, err = kv.Open(t.Context(), disk.OS, crashed, kv.Options{RecoveryBytes: 100 << 10})
	need := new(kv.MemoryError)
	require.ErrorAs(t, err, &need, "one value does not fit")

	dir, recovered, err := kv.Open(t.Context(), disk.OS, crashed, kv.Options{RecoveryBytes: need.Bytes})
	require.NoError(t, err)
	for i, want := range [][]byte{long, nil, nil, []byte("value")} {
		got, err := kv.Get(recovered, key(i))
		require.NoError(t, err)
		assert.Equal(t, want, got, i)
	}
	require.NoError(t, errors.Join(recovered.Close(), dir.Release()))
	assert.NoDirExists(t, filepath.Join(crashed, "recovery"))
}
