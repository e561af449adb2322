package synchronous

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAStageFindsAWriteThatTheDiskLost(t *testing.T) {
	for onDisk, sound := range map[string]bool{"aaaabbbbcc": true, "aaaa\x00\x00\x00\x00cc": false, "bbbbaaaacc": false} {
		s, err := newStage(t.TempDir(), 10)
		require.NoError(t, err)
		for offset, tile := range map[int64]string{0: "aaaa", 4: "bbbb", 8: "cc"} {
			require.NoError(t, s.write([]byte(tile), offset))
		}
		_, err = s.file.WriteAt([]byte(onDisk), 0)
		require.NoError(t, err)
		require.NoError(t, s.read(make([]byte, 10), 0, 4))
		require.Equal(t, sound, s.check() == nil, onDisk)
		require.NoError(t, s.file.Close())
	}
	_, err := newStage(t.TempDir(), 1<<60)
	require.ErrorContains(t, err, "the disk is nearly full")
}
