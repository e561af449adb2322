package cli_test

import (
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/smalldisk"
)

func TestFullDiskRefusesWritesUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	const size = 96 << 20
	smalldisk.Run(t, size, func(dir string) {
		w := newWorkspace(t)
		w.dir = dir
		w.put("first", "a 1 2\n")
		w.put("second", "a 2 3\n")
		w.run("replay first --analysis degree")
		refusesWritesAndReads := func(edges string) {
			t.Helper()
			for _, words := range []string{"replay second --from-start", "analyze wcc", "backup copy"} {
				w.try(words).require(t, 1, "the disk is nearly full")
			}
			w.try("get degree 1").require(t, 0, "1\t0\t1")
			w.try("verify").require(t, 0, "ok      analysis degree")
			require.Equal(t, edges, w.run("export --graph"))
		}
		smalldisk.Leave(t, dir, 0)
		refusesWritesAndReads("1\t2\n")
		w.run("backup", filepath.Join(t.TempDir(), "copy"))
		smalldisk.Leave(t, dir, size)
		w.run("replay second")

		daemon := w.startDaemon("")
		post := func() (int, string) {
			response, err := http.Post(daemon.URL+"/v1/mutations", "text/plain", strings.NewReader("a 3 4\n"))
			require.NoError(t, err)
			defer response.Body.Close()
			body, err := io.ReadAll(response.Body)
			require.NoError(t, err)
			return response.StatusCode, string(body)
		}
		smalldisk.Leave(t, dir, 0)
		code, body := post()
		require.Equal(t, http.StatusInsufficientStorage, code, body)
		require.Contains(t, body, "disk_full")
		refusesWritesAndReads("1\t2\n2\t3\n")
		smalldisk.Leave(t, dir, size)
		code, body = post()
		require.Equal(t, http.StatusOK, code, body)

		smalldisk.Leave(t, dir, 0)
		daemon.Stop()
		require.Equal(t, "1\t2\n2\t3\n3\t4\n", w.run("export --graph"))
	})
}
