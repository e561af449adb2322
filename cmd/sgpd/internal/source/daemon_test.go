package source

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/tether"
)

func TestDaemons(t *testing.T) {
	t.Parallel()
	sgpd := buildProgram(t)
	t.Run("replicas agree", func(t *testing.T) { replicasAgree(t, sgpd) })
	t.Run("the budget holds", func(t *testing.T) { budgetHolds(t, sgpd) })
}

// A program is the path of a real sgpd.
type program string

func buildProgram(t testing.TB) program {
	if testing.Short() {
		t.Skip("building the command is slow")
	}
	path := filepath.Join(t.TempDir(), "sgpd")
	output, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-w", "-o", path, "../..").CombinedOutput()
	require.NoError(t, err, "%s", output)
	return program(path)
}

// A daemon is `sgpd serve` on one store, over any number of processes.
type daemon struct {
	t       testing.TB
	program program
	dir     string
	budget  int // MiB
	threads int

	process *exec.Cmd
	url     string
}

func (p program) daemon(t testing.TB, budget, threads int) *daemon {
	d := &daemon{t: t, program: p, dir: filepath.Join(t.TempDir(), "store"), budget: budget, threads: threads}
	t.Cleanup(func() {
		if d.process != nil {
			d.kill()
		}
		if log, _ := os.ReadFile(d.dir + ".log"); t.Failed() {
			t.Logf("%s", log[max(len(log)-4000, 0):])
		}
	})
	return d
}

func (d *daemon) command(words ...string) *exec.Cmd {
	return exec.Command(string(d.program), append(words, "--data", d.dir, fmt.Sprintf("--budget=%dMiB", d.budget), fmt.Sprint("--threads=", d.threads))...)
}

// run runs another command on the store, and returns its output.
func (d *daemon) run(input string, words ...string) string {
	var stderr strings.Builder
	cmd := d.command(words...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &stderr
	output, err := cmd.Output()
	require.NoError(d.t, err, "%s: %s", words, &stderr)
	return string(output)
}

func (d *daemon) start(flags ...string) {
	log, err := os.Create(d.dir + ".log")
	require.NoError(d.t, err)
	defer log.Close()
	d.process = d.command(append([]string{"serve", "--listen=127.0.0.1:0"}, flags...)...)
	d.process.Stderr = log
	tether.Tie(d.process)
	require.NoError(d.t, d.process.Start())
	d.await("the daemon to reach its source", func() bool {
		var locator struct {
			URL string
			PID int
		}
		text, _ := os.ReadFile(filepath.Join(d.dir, "daemon.json"))
		if json.Unmarshal(text, &locator) != nil || locator.PID != d.process.Process.Pid {
			return false
		}
		d.url = locator.URL
		sources := d.sources()
		return len(sources) > 0 && sources[0].State != Connecting
	})
}

func (d *daemon) await(what string, reached func() bool) {
	d.t.Helper()
	for deadline := time.Now().Add(patience); !reached(); time.Sleep(5 * time.Millisecond) {
		require.False(d.t, time.Now().After(deadline), "waiting for %s", what)
	}
}

// sources returns none while the daemon is starting.
func (d *daemon) sources() []Status {
	response, err := http.Get(d.url + "/v1/status")
	require.NoError(d.t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil
	}
	var status struct{ Daemon struct{ Sources []Status } }
	require.NoError(d.t, json.NewDecoder(response.Body).Decode(&status))
	return status.Daemon.Sources
}

func (d *daemon) status() Status {
	sources := d.sources()
	require.Len(d.t, sources, 1)
	require.NotEqual(d.t, Failed, sources[0].State, sources[0].Error)
	return sources[0]
}

func (d *daemon) awaitMessages(n int) (status Status) {
	d.t.Helper()
	d.await(fmt.Sprint(n, " messages"), func() bool { status = d.status(); return status.Messages >= uint64(n) })
	return status
}

func (d *daemon) kill() {
	require.NoError(d.t, d.process.Process.Kill())
	require.Error(d.t, d.process.Wait())
	d.process = nil
}

// stop ends the daemon cleanly, and returns its peak resident MiB, where the system tells.
func (d *daemon) stop() (peak float64) {
	if runtime.GOOS == "linux" {
		text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.process.Process.Pid))
		require.NoError(d.t, err)
		kib, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(text)[1]))
		require.NoError(d.t, err)
		peak = float64(kib) / 1024
		require.LessOrEqual(d.t, peak, float64(d.budget))
	}
	require.NoError(d.t, d.process.Process.Signal(syscall.SIGTERM))
	err := d.process.Wait()
	d.process = nil
	require.NoError(d.t, err)
	return peak
}
