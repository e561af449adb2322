// Package examples_test builds and runs the modules in this folder.
package examples_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	_ "github.com/sgpd/sgpd/cmd/sgpd/cli" // so that a change to it runs the test again
)

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

func write(t *testing.T, dir, name, text string) string {
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o666))
	return path
}

func output(t *testing.T, command *exec.Cmd) string {
	var stderr strings.Builder
	command.Stderr = &stderr
	out, err := command.Output()
	require.NoError(t, err, "%s: %s", command, &stderr)
	return string(out)
}

// build compiles a module with no network. It works on a copy of its go.mod,
// with this module's go.sum, so that it follows this module's requirements.
func build(t *testing.T, module string) (program string) {
	dir := t.TempDir()
	write(t, dir, "go.sum", read(t, "../go.sum"))
	modfile := write(t, dir, "go.mod", read(t, filepath.Join(module, "go.mod")))
	program = filepath.Join(dir, module)
	command := exec.CommandContext(t.Context(), "go", "build", "-mod=mod", "-modfile", modfile, "-buildvcs=false", "-o", program)
	command.Dir = module
	command.Env = append(os.Environ(), "GOPROXY=off", "GOWORK=off")
	output(t, command)
	return program
}

func TestASeparateModuleGetsIncrementalResults(t *testing.T) {
	if testing.Short() {
		t.Skip("builds a program")
	}
	source := read(t, "influence/main.go")
	require.Less(t, strings.Count(source, "\n"), 40)
	require.Contains(t, read(t, "../docs/algorithms.md"), source, "the manual shows this program")

	program, dir := build(t, "influence"), t.TempDir()
	sgpd := func(args ...string) string {
		return output(t, exec.CommandContext(t.Context(), program, append(args, "--data", filepath.Join(dir, "store"))...))
	}
	require.Contains(t, sgpd("algorithms", "influence"), "Method: keeps sums")

	const vertices = 50_000
	var chain strings.Builder
	for v := range vertices {
		fmt.Fprintln(&chain, v, v+1)
	}
	sgpd("import", write(t, dir, "chain", chain.String()))
	sgpd("import", "--attribute", "own", write(t, dir, "own", "0 8\n"))
	sgpd("analyze", "influence", "limit=influence:iterations=converge")
	require.Equal(t, "id\tinfluence\n1\t4\n2\t2\n700\t0\n", sgpd("get", "influence", "1", "2", "700"))

	var report struct {
		Analyses []struct {
			Name    string `json:"name"`
			EdgeOps int    `json:"edge_ops"`
		} `json:"analyses"`
	}
	require.NoError(t, json.Unmarshal([]byte(sgpd("replay", write(t, dir, "log", "a 1 700\n"), "--batch", "1", "--report", "-")), &report))
	require.Len(t, report.Analyses, 2)
	for _, a := range report.Analyses {
		require.Positive(t, a.EdgeOps, a.Name)
		require.Less(t, a.EdgeOps, vertices/20, a.Name)
		require.Equal(t, "id\tinfluence\n1\t4\n2\t1\n700\t1\n", sgpd("get", a.Name, "1", "2", "700"))
	}
	sgpd("verify")
}
