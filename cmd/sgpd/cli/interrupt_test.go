package cli_test

import (
	"bufio"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/cmd/sgpd/cli"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/progress"
	"github.com/sgpd/sgpd/storage"
)

const stagePrefix = "signal in "

// sgpdInterrupted is an sgpd that signals itself in the first stage of its
// progress that $PASSED does not list, and names that stage on standard error.
func sgpdInterrupted() {
	ctx, line, passed := cli.UntilSignal(), progress.New(os.Stderr), strings.Split(os.Getenv("PASSED"), "\n")
	var once sync.Once
	line.Watch = func(stage string) {
		if slices.Contains(passed, stage) {
			return
		}
		once.Do(func() {
			fmt.Fprintln(os.Stderr, stagePrefix+stage)
			if err := syscall.Kill(os.Getpid(), []syscall.Signal{syscall.SIGINT, syscall.SIGTERM}[len(passed)%2]); err != nil {
				panic(err)
			}
			<-ctx.Done()
		})
	}
	os.Exit(cli.Execute(ctx, line, nil))
}

// files lists what the workspace holds, but not what its stores do.
func (w workspace) files() (paths []string) {
	require.NoError(w.t, fs.WalkDir(os.DirFS(w.dir), ".", func(path string, entry fs.DirEntry, err error) error {
		paths = append(paths, path)
		if err == nil && entry.IsDir() && storage.Exists(filepath.Join(w.dir, path)) {
			return fs.SkipDir
		}
		return err
	}))
	return paths
}

// interruptEachStage runs a command again and again, interrupting it a stage
// later each time, until it gets through. It returns the stages.
func (w workspace) interruptEachStage(words string) (stages []string) {
	w.t.Helper()
	w.program = []string{"sgpd-interrupted"}
	for before := w.files(); ; {
		e := w.try(words, "PASSED="+strings.Join(stages, "\n"), "TMPDIR="+w.dir)
		_, rest, signalled := strings.Cut(e.Stderr, stagePrefix)
		if !signalled {
			require.Zero(w.t, e.Code, "%s: %s", words, e.Stderr)
			return stages
		}
		stage, message, _ := strings.Cut(rest, "\n")
		stages = append(stages, stage)
		assert.Equal(w.t, 1, e.Code, "%s, while %s", words, stage)
		assert.Regexp(w.t, `\A(sgpd: stopping.*\n)?sgpd: interrupted.*\n(sgpd: stopping.*\n)?\z`, message, "%s, while %s", words, stage)
		assert.NotContains(w.t, e.Stdout, "FAILED")
		require.Equal(w.t, before, w.files(), "%s, while %s", words, stage)
	}
}

// Each command is interrupted in each stage in one workspace, and left alone in another.
func TestInterruptAtEachStage(t *testing.T) {
	t.Parallel()
	w, calm := newWorkspace(t), newWorkspace(t)
	for _, w := range []workspace{w, calm} {
		w.run("generate rmat --scale 12 --max-weight 9 --out graph --log log --mutations 900")
		w.put("labels", "1 red\n2 blue\nnew red\n")
		w.put("more", "a new 1\nd 1 2\n")
	}
	for _, step := range []struct{ words, stages string }{
		{"generate web --scale 12 --out web.graph", "writing vertices"},
		{"generate road --scale 12 --out roads.tsv.gz", "writing edges"},
		{"convert graph turned.graph --transpose --renumber --format edgelist --columns src,dst,_", "reading graph, numbering edges"},
		{"import graph", "reading graph, sorting edges, transposing edges"},
		{"analyze pagerank:iterations=3 triangles cdlp:iterations=2 fixed=pagerank:iterations=converge", "computing pagerank, computing triangles, computing cdlp, computing fixed"},
		{"import --attribute label labels", "reading labels"},
		{"replay log --batch 300 --analysis lp:iterations=2", "replaying log, computing lp, refining pagerank"},
		{"replay more", "replaying more"},
		{"verify", "verifying pagerank, verifying triangles, verifying cdlp, verifying lp"},
		{"backup copy", "copying"},
		{"export pagerank --data copy --out ranks.csv", "computing pagerank"},
		{"demo --scale 12", "computing pagerank"},
	} {
		calm.run(step.words)
		assert.Subset(t, w.interruptEachStage(step.words), strings.Split(step.stages, ", "), step.words)
	}
	for _, name := range []string{"web.graph", "roads.tsv.gz", "turned.graph", "ranks.csv"} {
		require.True(t, calm.get(name) == w.get(name), name)
	}
	for _, export := range []string{"export --graph", "export lp", "export cdlp"} {
		require.Equal(t, calm.digest(export), w.digest(export), export)
	}
}

// interruptWhen starts a command, lets ready see it to where it waits, and interrupts it there.
func (w workspace) interruptWhen(words string, ready func(stdin io.Writer, stdout io.Reader)) ending {
	w.t.Helper()
	cmd := w.command(words)
	stdin, err := cmd.StdinPipe()
	require.NoError(w.t, err)
	stdout, err := cmd.StdoutPipe()
	require.NoError(w.t, err)
	require.NoError(w.t, cmd.Start())
	ready(stdin, stdout)
	require.NoError(w.t, cmd.Process.Signal(syscall.SIGINT))
	_ = cmd.Wait() // the exit code tells
	return ending{Code: cmd.ProcessState.ExitCode(), Stderr: stderrOf(cmd)}
}

// The other end of each pipe stays open, and does nothing.
func TestInterruptWhileAPipeStalls(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.run("generate rmat --scale 13 --out graph")
	w.run("import graph")
	w.run("analyze degree pagerank:iterations=1")
	require.NoError(t, unix.Mkfifo(filepath.Join(w.dir, "fifo"), 0o600))
	before, graph := w.files(), w.digest("export --graph")

	readAByte := func(_ io.Writer, stdout io.Reader) {
		_, err := stdout.Read(make([]byte, 1))
		require.NoError(t, err)
	}
	overfill := func(stdin io.Writer, _ io.Reader) { // more than a pipe holds, so the command has begun to read
		_, err := io.WriteString(stdin, strings.Repeat("# wait\n", 40_000))
		require.NoError(t, err)
	}
	readTheFIFO := func(io.Writer, io.Reader) {
		fifo, err := os.Open(filepath.Join(w.dir, "fifo"))
		require.NoError(t, err)
		t.Cleanup(func() { fifo.Close() })
	}
	for words, ready := range map[string]func(io.Writer, io.Reader){
		"export --graph": readAByte, "top pagerank -k 1M --format jsonl": readAByte, "generate rmat --scale 13": readAByte, "convert graph -": readAByte,
		"import - --data new": overfill, "import --attribute a -": overfill, "replay -": overfill, "convert - out.csv": overfill,
		"export --graph --out fifo": readTheFIFO, "convert graph fifo --to tsv": readTheFIFO,
	} {
		w.interruptWhen(words, ready).require(t, 1, "sgpd: interrupted")
		require.Equal(t, before, w.files(), words)
	}
	require.Equal(t, graph, w.digest("export --graph"))
}

// interruptAtRequest runs a command through a proxy, which stops halfway through
// the reply to one of its requests for the signal. It reports false if there are fewer.
func (w workspace) interruptAtRequest(daemon *url.URL, words string, number int64) (e ending, reached bool) {
	var (
		requests  atomic.Int64
		cmd       = w.command(words)
		started   = make(chan struct{})
		signalled atomic.Bool
	)
	forward := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(daemon) }}
	proxy := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		reply := httptest.NewRecorder()
		forward.ServeHTTP(reply, r)
		out.Header().Set("Sgpd-Instance", reply.Header().Get("Sgpd-Instance"))
		out.Header().Set("Sgpd-Version", reply.Header().Get("Sgpd-Version"))
		out.WriteHeader(reply.Code)
		if r.URL.Path != "/v1/status" && requests.Add(1) == number {
			_, _ = out.Write(reply.Body.Next(reply.Body.Len() / 2))
			out.(http.Flusher).Flush()
			<-started
			signalled.Store(assert.NoError(w.t, cmd.Process.Signal(syscall.SIGINT)))
			if r.URL.Path != "/v1/mutations" { // whose outcome a command waits for
				<-r.Context().Done()
			}
		}
		_, _ = reply.Body.WriteTo(out)
	}))
	defer proxy.Close()
	cmd.Args = append(cmd.Args, "--server", proxy.URL)
	require.NoError(w.t, cmd.Start())
	close(started)
	_ = cmd.Wait() // the exit code tells
	return ending{Code: cmd.ProcessState.ExitCode(), Stderr: stderrOf(cmd)}, signalled.Load()
}

func TestInterruptAtEachRequestToADaemon(t *testing.T) {
	t.Parallel()
	w, _ := replayWorkspace(t)
	daemon, err := url.Parse(w.startDaemon("").URL)
	require.NoError(t, err)
	for _, words := range []string{"analyze wcc", "verify", "export wcc --out parts.tsv", "export --graph --out edges.tsv.gz", "backup copy"} {
		before := w.files()
		for number := int64(1); ; number++ {
			e, reached := w.interruptAtRequest(daemon, words, number)
			if !reached {
				e.require(t, 0, "")
				require.Greater(t, number, int64(1), words)
				break
			}
			e.require(t, 1, "sgpd: interrupted")
			require.Equal(t, before, w.files(), words)
		}
	}
	for number := range int64(4) { // the analysis, the position and two batches
		e, _ := w.interruptAtRequest(daemon, replayInBatches, 1+number)
		e.require(t, 1, "sgpd: interrupted: the batches that were committed stand")
	}
	w.run(replayInBatches)
	requireEachBatchOnce(w)
	w.run("verify --data copy")
}

func TestSlowStopSaysSoAndASecondSignalKills(t *testing.T) {
	t.Parallel()
	w := ownWorkspace(t)
	cmd := w.command("analyze faulty:by=hanging")
	cmd.Stderr = nil
	stderr, err := cmd.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	lines := bufio.NewScanner(stderr)
	for _, want := range []string{"hanging", "a second Ctrl-C kills it"} {
		require.True(t, lines.Scan())
		require.Contains(t, lines.Text(), want)
		require.NoError(t, cmd.Process.Signal(syscall.SIGINT))
	}
	require.EqualError(t, cmd.Wait(), "signal: interrupt")
	require.Len(t, w.status("").Analyses, 1)
	w.run("verify")
}

func TestInterruptWhileServeStarts(t *testing.T) {
	t.Parallel()
	w := ownWorkspace(t)
	before := w.files()
	cmd := w.command("serve --listen 127.0.0.1:0 --analysis faulty:by=signalling")
	require.NoError(t, cmd.Run(), stderrOf(cmd))
	require.Contains(t, stderrOf(cmd), "msg=stopped")
	require.NotContains(t, stderrOf(cmd), "msg=ready")
	require.Equal(t, before, w.files())
	require.Len(t, w.status("").Analyses, 1)
	require.False(t, recomputes(w))
}
