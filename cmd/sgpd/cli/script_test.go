package cli_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/sgpd/sgpd/cmd/sgpd/cli"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/daemontest"
	"github.com/sgpd/sgpd/engine"
)

// TestMain puts these commands on the PATH of every test.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){
		"sgpd":             func() { cli.Main() },
		"sgpd-own":         func() { cli.Main(inflow, votes, faulty) },
		"sgpd-interrupted": sgpdInterrupted,
		"sgpd-stuck":       sgpdStuck,
		"peak-into":        peakInto,
	})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script", RequireUniqueNames: true,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
		Condition: func(name string) (bool, error) {
			if name != "race" {
				return false, fmt.Errorf("unknown condition %q", name)
			}
			return daemontest.UnderRace(), nil
		},
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
	})
}

// exits is the script command `exits CODE PROGRAM ARGS…`.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// inflow is a user's algorithm. It fails on a message above 1000, and says on
// standard error when it is computed.
var inflow = engine.Algorithm{
	Name: "inflow", Summary: "the weighted sum of what the neighbours hold",
	Keys: []engine.Key{{Name: "start", Required: true, Help: "the initial value"}},
	New: func(p *engine.Params) engine.Program {
		start := p.Float("start", 0, 100)
		announce := sync.OnceFunc(func() { fmt.Fprintln(os.Stderr, "computing inflow") })
		return &engine.Synchronous{
			Columns: []string{"inflow"}, Weighted: 1, Iterations: 2, Limit: 1000, Advice: "lower the weights",
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = start },
			Message: func(_ *engine.Vertex, x, message []float64) { announce(); message[0] = x[0] },
			Update:  func(_ *engine.Vertex, sum, x []float64) { x[0] = sum[0] },
		}
	},
}

// votes is a user's algorithm with labelled rows.
var votes = engine.Algorithm{
	Name: "votes", Summary: "whether a vertex receives or sends more",
	New: func(*engine.Params) engine.Program {
		return &engine.Synchronous{
			Columns: []string{"in", "=out"}, Labeled: true, Plain: 1, Iterations: 1,
			Init:    func(_ *engine.Vertex, x []float64) { clear(x) },
			Message: func(_ *engine.Vertex, _, message []float64) { message[0] = 1 },
			Update:  func(v *engine.Vertex, sum, x []float64) { x[0], x[1] = sum[0], float64(v.OutDegree) },
		}
	},
}
