package progress

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestOnlyLongStagesAreDrawn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		line := &Line{out: &out, stages: map[string]*stage{}}
		for i := range int64(10) {
			line.Update("long", i, 10)
			line.Update("brief", 1, 2)
			line.Update("brief", 2, 2)
			time.Sleep(redraw)
		}
		line.Update("long", 10, 10)
		require.Contains(t, out.String(), "long  90%")
		require.NotContains(t, out.String(), "brief")
		require.True(t, strings.HasSuffix(out.String(), "\r\x1b[K"), "the line is erased at the end")
	})
}

func TestNothingIsDrawnInAFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		file, err := os.Create(filepath.Join(t.TempDir(), "log"))
		require.NoError(t, err)
		defer file.Close()
		line := New(file)
		line.Update("long", 1, 10)
		time.Sleep(time.Second)
		line.Update("long", 2, 10)
		line.Clear()
		written, err := os.ReadFile(file.Name())
		require.NoError(t, err)
		require.Empty(t, written)
	})
}
