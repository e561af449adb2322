package deferfs

import (
	"errors"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/disk"
)

func TestAMarkerNeverOutlastsWhatItNeeds(t *testing.T) {
	memory := vfs.NewCrashableMem()
	require.NoError(t, errors.Join(memory.MkdirAll("/graph", 0o777), disk.SyncDir(memory, "/")))
	s := New(memory, "/graph")
	create := func(name string) {
		file, err := s.Create("/graph/"+name, vfs.WriteCategoryUnspecified)
		require.NoError(t, err)
		require.NoError(t, errors.Join(file.Sync(), file.Close()))
	}
	durable := func() []string {
		names, err := memory.CrashClone(vfs.CrashCloneCfg{}).List("/graph")
		require.NoError(t, err)
		return names
	}
	create("marker.old")
	create("MANIFEST-2")
	create("marker.new")
	require.Contains(t, durable(), "MANIFEST-2")
	require.NoError(t, s.Remove("/graph/marker.old"))
	require.Contains(t, durable(), "marker.new")
}
