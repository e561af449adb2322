package engine_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

var amd64v3 = flag.Bool("amd64v3", false, "also compare results with those of a build for GOAMD64=v3")

// everyAnalysis returns specs that cover every algorithm, every model and iterations=converge.
func everyAnalysis() (specs []string) {
	for _, a := range algorithms.All() {
		before := len(specs)
		for _, c := range oracle.Cases() {
			if c.Algorithm != a.Name {
				continue
			}
			specs = append(specs, c.Spec(), c.Spec()+",precision=24,"+models[len(specs)%len(models)])
			if c.Linear && c.Keys["dangling"] == "" {
				specs = append(specs, c.Spec()+",model=minimal")
			}
		}
		if slices.ContainsFunc(a.Keys, func(k engine.Key) bool { return k.Name == "sources" }) {
			specs = append(specs, a.Name+":source=0")
		} else if len(specs) == before {
			specs = append(specs, a.Name)
		}
	}
	for _, model := range models {
		specs = append(specs, "coem:iterations=4,"+model)
	}
	specs = append(specs,
		"sage:aggregator=max,weights=0.3;0.7;-0.1|0.9;-0.2;0.6", "lcc:directed=false",
		"pagerank:iterations=converge", "pagerank:iterations=converge,weighted,seeds=seed,dangling=uniform,tolerance=1e-7",
		"pagerank:iterations=converge,damping=0.995", "katz:iterations=converge,alpha=0.03", "php:iterations=converge,source=0",
	)
	for i := range specs {
		specs[i] = fmt.Sprintf("a%d=%s", i, specs[i])
	}
	return specs
}

// replayHalf takes a store through one half of a seeded history, and returns a
// line for the bits of each result and error bound after each batch. The second
// half starts by verifying the state that the first left.
func replayHalf(t *testing.T, dir string, half int) []string {
	// What an analysis with an error bound does depends on timing, unless it has one thread and no clock.
	o := engine.Untimed(options())
	o.Threads = 1
	if half == 0 {
		o.Analyses = everyAnalysis()
	}
	e := open(t, dir, o)
	for _, a := range e.Status().Analyses {
		require.False(t, a.Stale, "the state of %s was not taken up", a.Spec)
	}
	verify(t, e)

	var transcript []string
	h := newHistorian(rand.New(rand.NewPCG(uint64(half), 9)), 60)
	for batch, size := range []int{300, 1, 3, 1, 20, 2} {
		var lines []line
		for len(lines) < size {
			lines = append(lines, h.next()...)
		}
		for i := range lines {
			lines[i].weight = float64(100+h.IntN(3000)) / 377
		}
		if half == 0 && batch == 4 { // sums are floating from here, and for part of the second half
			lines = append(lines, line{op: "a", src: "0", dst: "faint", weight: 1e-20})
		} else if half == 1 && batch == 2 {
			lines = append(lines, line{op: "dv", src: "faint"})
		}
		apply(t, e, lines...)
		for _, a := range e.Status().Analyses {
			place := fmt.Sprintf("half %d, batch %d, %q", half, batch, a.Spec)
			if a.ErrorBound != nil {
				transcript = append(transcript, fmt.Sprintf("%s, bound: %016x", place, math.Float64bits(*a.ErrorBound)))
			}
			require.NoError(t, e.Read(t.Context(), a.Name, func(r *engine.Results) error {
				transcript = append(transcript, fmt.Sprintf("%s, summary: %v", place, r.Summary()))
				return r.Each(t.Context(), func(row engine.Row) error {
					text := fmt.Appendf(nil, "%s, vertex %s: %q", place, row.ID, row.Label)
					for _, x := range row.Values {
						text = strconv.AppendUint(append(text, ' '), math.Float64bits(x), 16)
					}
					transcript = append(transcript, string(text))
					return nil
				})
			}))
		}
	}
	require.NoError(t, e.Close())
	return transcript
}

// buildTests compiles this package's tests with the given settings.
func buildTests(t *testing.T, environment ...string) string {
	// The folder for temporary files may be one that forbids running them.
	dir, err := os.MkdirTemp(filepath.Dir(os.Args[0]), "build") //nolint:usetesting
	require.NoError(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	path := filepath.Join(dir, "engine.test")
	command := exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-ldflags=-s", "-o", path, ".")
	command.Env = append(os.Environ(), environment...)
	out, err := command.CombinedOutput()
	require.NoError(t, err, "%s", out)
	return path
}

// TestProcessorsGiveTheSameBits replays the first half of a history here and on
// another kind of processor. The two then exchange stores for the second half.
func TestProcessorsGiveTheSameBits(t *testing.T) {
	if dir := os.Getenv("SGPD_TEST_EXCHANGE"); dir != "" {
		transcript := slices.Concat(replayHalf(t, filepath.Join(dir, "theirs"), 0), replayHalf(t, filepath.Join(dir, "ours"), 1))
		require.NoError(t, os.WriteFile(filepath.Join(dir, "transcript"), []byte(strings.Join(transcript, "\n")), 0o666))
		return
	}
	if testing.Short() || runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("builds programs, and compares them with linux/amd64")
	}
	test, ours := t.Name(), t.TempDir()
	first := replayHalf(t, ours, 0)
	exchange := func(t *testing.T, program []string, environment ...string) {
		dir := t.TempDir()
		require.NoError(t, os.CopyFS(filepath.Join(dir, "ours"), os.DirFS(ours)))
		runTestIn(t, test, program, append(environment, "SGPD_TEST_EXCHANGE="+dir)...)
		text, err := os.ReadFile(filepath.Join(dir, "transcript"))
		require.NoError(t, err)
		want, got := slices.Concat(first, replayHalf(t, filepath.Join(dir, "theirs"), 1)), strings.Split(string(text), "\n")
		for i := range min(len(want), len(got)) {
			require.Equal(t, want[i], got[i])
		}
		assert.Equal(t, len(want), len(got))
	}

	t.Run("arm64", func(t *testing.T) {
		qemu, err := exec.LookPath("qemu-aarch64")
		if err != nil && os.Getenv("CI") != "true" {
			t.Skip("needs qemu-aarch64, which Debian has in the package qemu-user")
		}
		require.NoError(t, err, "CI must install qemu-user")
		exchange(t, []string{qemu, buildTests(t, "GOARCH=arm64", "CGO_ENABLED=0")})
	})
	t.Run("no FMA", func(t *testing.T) { exchange(t, os.Args[:1], "GODEBUG=cpu.fma=off,cpu.avx2=off,cpu.avx512f=off") })
	t.Run("amd64 v3", func(t *testing.T) {
		if !*amd64v3 {
			t.Skip("compiles every package once more; ask for it with -amd64v3")
		}
		exchange(t, []string{buildTests(t, "GOAMD64=v3")})
	})
}
