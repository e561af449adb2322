package engine_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

// damped returns the algorithm x = 1 + factor·Σ x(u), whose code the factor stands for.
func damped(factor float64) engine.Algorithm {
	return algorithmOf("damped", &engine.Synchronous{
		Columns: []string{"x"}, Plain: 1,
		Init:    func(_ *engine.Vertex, x []float64) { x[0] = 1 },
		Message: func(_ *engine.Vertex, x, message []float64) { message[0] = x[0] },
		Update:  func(_ *engine.Vertex, sum, x []float64) { x[0] = 1 + float64(factor*sum[0]) },
	})
}

// dampedResult opens a store of the edge a -> b, making it if need be, and returns the result at b.
func dampedResult(t *testing.T, dir string, algorithm engine.Algorithm) float64 {
	o := options("damped")
	o.Algorithms = []engine.Algorithm{algorithm}
	e := open(t, dir, o)
	if e.Status().Edges == 0 {
		apply(t, e, add("a", "b"))
	}
	_, got := results(t, e, "damped")
	require.NoError(t, e.Close())
	return got["b"][0]
}

// runInCopy runs the calling test in a copy of this executable that has the
// given bytes appended, which leaves its build id and its code as they were.
func runInCopy(t *testing.T, appended string, environment ...string) {
	if runtime.GOOS != "linux" {
		t.Skip("appending to an executable would break its signature")
	}
	self, err := os.ReadFile("/proc/self/exe")
	require.NoError(t, err)
	// The folder for temporary files may be one that forbids running them.
	dir, err := os.MkdirTemp(filepath.Dir(os.Args[0]), "copy") //nolint:usetesting
	require.NoError(t, err)
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "engine.test")
	require.NoError(t, os.WriteFile(path, append(self, appended...), 0o700))
	runTestIn(t, t.Name(), []string{path}, environment...)
}

// runTestIn runs a test of this package in another process.
func runTestIn(t *testing.T, test string, program []string, environment ...string) {
	command := exec.CommandContext(t.Context(), program[0], slices.Concat(program[1:], []string{"-test.v", "-test.run=^" + test + "$"})...)
	command.Env = append(os.Environ(), environment...)
	out, err := command.CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.Contains(t, string(out), "--- PASS: "+test)
}

func TestAnAlgorithmWithNoVersionIsRecomputedUnderAnotherExecutable(t *testing.T) {
	if dir := os.Getenv("SGPD_TEST_STORE"); dir != "" {
		want, err := strconv.ParseFloat(os.Getenv("SGPD_TEST_WANT"), 64)
		require.NoError(t, err)
		assert.Equal(t, want, dampedResult(t, dir, damped(0.25)))
		return
	}
	dir := t.TempDir()
	require.Equal(t, 1.5, dampedResult(t, dir, damped(0.5)))
	// The same bytes at another path take up the stored result, and other bytes do not.
	runInCopy(t, "", "SGPD_TEST_STORE="+dir, fmt.Sprint("SGPD_TEST_WANT=", 1.5))
	runInCopy(t, "rebuilt", "SGPD_TEST_STORE="+dir, fmt.Sprint("SGPD_TEST_WANT=", 1.25))
}
