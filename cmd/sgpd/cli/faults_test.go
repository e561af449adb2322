package cli_test

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

// faulty is a user's algorithm that goes wrong as its key says.
var faulty = engine.Algorithm{
	Name: "faulty", Summary: "the in-degree, if all goes well",
	Keys: []engine.Key{{Name: "by", Default: "hub", Help: "hub panics at an in-degree of 100; or new, hanging or signalling"}},
	New: func(p *engine.Params) engine.Program {
		by := p.Text("by")
		if by == "new" {
			panic("no program today")
		}
		signal := sync.OnceFunc(func() { _ = syscall.Kill(os.Getpid(), syscall.SIGTERM) })
		hang := sync.OnceFunc(func() { fmt.Fprintln(os.Stderr, "hanging"); time.Sleep(time.Hour) })
		iterations := 1
		if by == "signalling" { // it goes on until the signal has its effect
			iterations = 1000
		}
		return &engine.Synchronous{
			Columns: []string{"in"}, Plain: 1, Iterations: iterations,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 0 },
			Message: func(_ *engine.Vertex, _, message []float64) { message[0] = 1 },
			Update: func(_ *engine.Vertex, sum, x []float64) {
				switch x[0] = sum[0]; {
				case by == "hanging":
					hang()
				case by == "signalling":
					signal()
					time.Sleep(time.Millisecond)
				case sum[0] >= 100:
					panic("too popular")
				}
			},
		}
	},
}

func TestPanicInAnAlgorithmFailsItAlone(t *testing.T) {
	t.Parallel()
	for _, served := range []bool{false, true} {
		w := ownWorkspace(t)
		var fans []byte
		for fan := range 100 {
			fans = fmt.Appendln(fans, "a", 1000+fan, "star")
		}
		w.put("fans", string(fans))
		w.put("fall", "dv star\n")
		stop := func() {}
		if served {
			stop = w.startDaemon("").Stop
		}
		for _, step := range []struct {
			words string
			code  int
			text  string
		}{
			{"analyze faulty:by=new", 1, "no program today"},
			{"analyze faulty degree", 0, "faulty at version"},
			{"replay fans", 1, "too popular"},
			{"get degree star", 0, "star\t100\t0"},
			{"top faulty", 1, "too popular"},
			{"analyze again=faulty", 1, "too popular"},
			{"verify", 1, "ok      store"},
			{"replay fall", 0, "100 deleted"},
			{"verify", 0, "ok      analysis faulty"},
		} {
			e := w.try(step.words)
			e.require(t, step.code, step.text)
			if step.code != 0 && step.words != "verify" {
				require.Regexp(t, `sgpd: analysis (faulty|again).* panic`, e.Stderr)
			}
		}
		stop()
	}
}

// storeCommands are all that open a store, given the file edges.
var storeCommands = []string{
	"status", "plan", "verify", "top pagerank", "export --graph --out out", "analyze wcc", "drop wcc", "backup copy",
	"import --attribute a edges", "replay edges", "serve --listen 127.0.0.1:0", "import edges",
}

// refusedEverywhere requires that each command fails for the cause, and makes no file.
func (w workspace) refusedEverywhere(flags, cause string) {
	w.t.Helper()
	w.put("edges", "1 2\n")
	before := w.files()
	for _, words := range storeCommands {
		e := w.try(words + " " + flags)
		require.Equal(w.t, 1, e.Code, "%s: %s", words, e.Stderr)
		require.Regexp(w.t, cause, e.Stderr, words)
		require.Equal(w.t, before, w.files(), words)
	}
}

func TestSecondProcessIsRefused(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	first := w.command("replay - --batch 1 --report -")
	stdin, err := first.StdinPipe()
	require.NoError(t, err)
	stdout, err := first.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, first.Start())
	fmt.Fprintln(stdin, "a 7 8")
	require.True(t, bufio.NewScanner(stdout).Scan())

	w.refusedEverywhere("", "sgpd-data.* in use by another process|already exists")
	fmt.Fprintln(stdin, "a 8 9")
	require.NoError(t, stdin.Close())
	require.NoError(t, first.Wait(), stderrOf(first))
	require.Equal(t, "7\t8\n8\t9\n", w.run("export --graph"))
}

func TestWhatIsNotAStoreIsLeftAlone(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	for _, name := range []string{"graph", "scratch", "state"} { // names that a store uses
		require.NoError(t, os.MkdirAll(filepath.Join(w.dir, "thesis", name), 0o777))
		w.put(filepath.Join("thesis", name, "draft"), "mine")
	}
	w.refusedEverywhere("--data thesis", "no store.*thesis|thesis.* no store|thesis is not a store")
	w.refusedEverywhere("--data edges", "no store.*edges|edges.*( no store|not a (folder|directory))")
}

func TestNewerFormatIsRefused(t *testing.T) {
	t.Parallel()
	w := ownWorkspace(t)
	graph := w.digest("export --graph")
	setFormat := func(version byte) { // as docs/format.md has it
		db, err := pebble.Open(filepath.Join(w.dir, "sgpd-data", "graph"), &pebble.Options{Logger: quietLogger{pebble.DefaultLogger}})
		require.NoError(t, err)
		require.NoError(t, db.Set([]byte("f"), []byte{'s', 'g', 'p', 'd', 0, 0, 0, version}, pebble.Sync))
		require.NoError(t, db.Close())
	}
	setFormat(3)
	w.refusedEverywhere("", "format 3 .* use a newer sgpd|already")
	setFormat(2)
	require.Equal(t, graph, w.digest("export --graph"))
	require.False(t, recomputes(w))
}

type quietLogger struct{ pebble.Logger }

func (quietLogger) Infof(string, ...any) {}
