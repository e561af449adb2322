package cli_test

import (
	"bufio"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

const replayInBatches = "replay log --batch 100 --analysis pagerank:iterations=5"

// replayWorkspace has a store that is yet to get the log, and in "whole" one that has had it.
func replayWorkspace(t *testing.T) (w workspace, summary string) {
	w = newWorkspace(t)
	w.run("generate rmat --scale 10 --max-weight 9 --out graph --log log --mutations 6000")
	w.run("import graph --data whole")
	w.run("import graph")
	return w, w.try(replayInBatches + " --data whole").comparable().Stdout
}

func requireEachBatchOnce(w workspace) {
	w.t.Helper()
	require.Equal(w.t, w.status("--data whole").Version, w.status("").Version)
	require.Equal(w.t, w.digest("export pagerank --data whole"), w.digest("export pagerank"))
}

func TestKilledRemoteReplayResumes(t *testing.T) {
	t.Parallel()
	w, _ := replayWorkspace(t)
	d := w.startDaemon("")
	for round := range 6 {
		cmd := w.command(replayInBatches + " --report -")
		stdout, err := cmd.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		reports := bufio.NewScanner(stdout)
		for range 1 + round {
			reports.Scan()
		}
		if round == 3 {
			d.Kill()
			d = w.startDaemon("")
		}
		require.NoError(t, cmd.Process.Kill())
		_ = cmd.Wait() // it was killed, or lost a race with its forerunner's last request
	}

	var rivals []*exec.Cmd
	for range 3 {
		rivals = append(rivals, w.command(replayInBatches))
		require.NoError(t, rivals[len(rivals)-1].Start())
	}
	for _, cmd := range rivals {
		if cmd.Wait() != nil {
			require.Contains(t, stderrOf(cmd), "another replay")
		}
	}
	w.run(replayInBatches)
	requireEachBatchOnce(w)
}

func TestRemoteReplaySurvivesLostAnswersAndBusySpells(t *testing.T) {
	t.Parallel()
	w, summary := replayWorkspace(t)
	target, err := url.Parse(w.startDaemon("").URL)
	require.NoError(t, err)
	daemon := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target) }}
	var posts atomic.Int64
	flaky := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/v1/mutations" {
			switch posts.Add(1) % 20 {
			case 1:
				daemon.ServeHTTP(httptest.NewRecorder(), r)
				panic(http.ErrAbortHandler)
			case 8:
				panic(http.ErrAbortHandler)
			case 14:
				out.Header().Set("Retry-After", "0")
				http.Error(out, `{"code":"busy","detail":"the queue is full"}`, http.StatusTooManyRequests)
				return
			}
		}
		daemon.ServeHTTP(out, r)
	}))
	defer flaky.Close()

	got := w.try(replayInBatches + " --server " + flaky.URL).comparable()
	got.require(t, 0, "waiting: the queue is full")
	require.Equal(t, summary, got.Stdout)
	requireEachBatchOnce(w)
}

func TestRemoteReplayFitsTheDaemonsBodies(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	var log strings.Builder
	for i := range 3000 {
		log.WriteString("av " + strings.Repeat("x", 1+i%1000) + "\n")
	}
	w.put("log", log.String())
	w.startDaemon("--max-body 256KiB")
	w.try("replay log --batch 3000").require(t, 1, "--max-body")
	w.try("replay log").require(t, 0, "Applied 3,000 mutations")
	require.EqualValues(t, 1000, w.status("").Vertices)
}
