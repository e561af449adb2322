package cli_test

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
)

// A workspace runs sgpd in a folder of its own, clear of the user's settings.
type workspace struct {
	t       *testing.T
	dir     string
	program []string
}

func newWorkspace(t *testing.T) workspace { return workspace{t, t.TempDir(), []string{"sgpd"}} }

// command takes words separated by blanks, then arguments that may hold some.
func (w workspace) command(words string, more ...string) *exec.Cmd {
	cmd := exec.CommandContext(w.t.Context(), w.program[0], w.program[1:]...)
	cmd.Args = append(append(cmd.Args, strings.Fields(words)...), more...)
	cmd.Dir, cmd.Stderr = w.dir, new(strings.Builder)
	cmd.Env = append(os.Environ(), "SGPD_DATA=", "SGPD_BUDGET=", "SGPD_THREADS=", "SGPD_SERVER=", "SGPD_TOKEN=", "SGPD_TOKEN_FILE=", "SGPD_CA_FILE=", "GORACE=atexit_sleep_ms=0")
	return cmd
}

func stderrOf(cmd *exec.Cmd) string { return cmd.Stderr.(*strings.Builder).String() }

func (w workspace) runInto(out io.Writer, words string, more ...string) {
	w.t.Helper()
	cmd := w.command(words, more...)
	cmd.Stdout = out
	err := cmd.Run()
	require.NoError(w.t, err, "sgpd %s: %s", words, stderrOf(cmd))
}

// run returns the output of a command that must succeed.
func (w workspace) run(words string, more ...string) string {
	w.t.Helper()
	var out strings.Builder
	w.runInto(&out, words, more...)
	return out.String()
}

// digest returns the SHA-256 of a command's output.
func (w workspace) digest(words string) string {
	w.t.Helper()
	hash := sha256.New()
	w.runInto(hash, words)
	return hex.EncodeToString(hash.Sum(nil))
}

func (w workspace) status(flags string) (status view.Status) {
	w.t.Helper()
	require.NoError(w.t, json.Unmarshal([]byte(w.run("status --json "+flags)), &status))
	return status
}

func underRace() bool {
	build, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
