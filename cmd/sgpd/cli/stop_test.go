package cli_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/cli"
	"github.com/sgpd/sgpd/engine"
)

// sgpdStuck is an sgpd with little patience, and with the algorithm "stuck". When that
// meets an edge of weight 13, it sends the process SIGTERM and never returns.
func sgpdStuck() {
	*cli.StopIdle = time.Second
	cli.Main(engine.Algorithm{Name: "stuck", Summary: "the weight of the in-edges", New: func(*engine.Params) engine.Program {
		return &engine.Synchronous{
			Columns: []string{"weight"}, Weighted: 1, Iterations: 1,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 1 },
			Message: func(_ *engine.Vertex, x, message []float64) { message[0] = x[0] },
			Update: func(_ *engine.Vertex, sum, x []float64) {
				x[0] = sum[0]
				if x[0] == 13 {
					if err := syscall.Kill(os.Getpid(), syscall.SIGTERM); err != nil {
						panic(err)
					}
					time.Sleep(time.Hour)
				}
			},
		}
	}})
}

func stuckWorkspace(t *testing.T) workspace {
	w := newWorkspace(t)
	w.program = []string{"sgpd-stuck"}
	w.put("log", "a 1 2 13\n")
	return w
}

func TestSIGTERMEndsACommandThatIsStuck(t *testing.T) {
	t.Parallel()
	w := stuckWorkspace(t)
	w.try("replay log --analysis stuck").require(t, 1, "cannot stop cleanly while ")
	require.Equal(t, "1\t2\t13\n", w.run("export --graph"))
}

func TestSIGTERMEndsADaemonThatIsStuck(t *testing.T) {
	t.Parallel()
	w := stuckWorkspace(t)
	daemon := w.startDaemon("--analysis stuck")
	response, err := http.Post(daemon.URL+"/v1/mutations?wait=false", "text/plain", strings.NewReader(w.get("log")))
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Equal(t, http.StatusOK, response.StatusCode)
	require.Regexp(t, `level=ERROR msg="cannot stop cleanly.*stage="(committing|waiting for requests)`, daemon.Log())
	require.Equal(t, 1, daemon.ExitCode())
	require.Equal(t, "1\t2\t13\n", w.run("export --graph"))
}

func TestSIGTERMEndsAReplayWhoseDaemonDoesNotAnswer(t *testing.T) {
	t.Parallel()
	w := stuckWorkspace(t)
	address, err := url.Parse(w.startDaemon("").URL)
	require.NoError(t, err)
	sent, ended, proxy := make(chan struct{}), make(chan struct{}), httputil.NewSingleHostReverseProxy(address)
	silent := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/v1/mutations" {
			proxy.ServeHTTP(w, r)
			return
		}
		close(sent)
		<-ended
	}))
	defer silent.Close()
	defer close(ended)

	cmd := w.command(fmt.Sprint("replay log --server ", silent.URL))
	require.NoError(t, cmd.Start())
	<-sent
	require.NoError(t, cmd.Process.Signal(syscall.SIGTERM))
	require.Error(t, cmd.Wait())
	require.Equal(t, 1, cmd.ProcessState.ExitCode())
	require.Contains(t, stderrOf(cmd), "cannot stop cleanly while waiting for the daemon")
}
