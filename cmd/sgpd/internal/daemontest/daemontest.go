// Package daemontest runs `sgpd serve` as a process, for tests.
package daemontest

import (
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/internal/testutil/testproc"
)

// A Daemon is killed when its test ends.
type Daemon struct {
	api.Locator
	t      testing.TB
	cmd    *exec.Cmd
	log    strings.Builder
	exited chan struct{}
	err    error // of the process, once exited is closed
}

// Start runs cmd, which serves the store in dir, and waits until that is open.
func Start(t testing.TB, cmd *exec.Cmd, dir string) *Daemon {
	t.Helper()
	d := &Daemon{t: t, cmd: cmd, exited: make(chan struct{})}
	cmd.Stderr = &d.log
	testproc.KillWithParent(cmd)
	require.NoError(t, cmd.Start())
	go func() {
		d.err = cmd.Wait()
		close(d.exited)
	}()
	t.Cleanup(func() {
		d.Kill()
		if log := d.log.String(); t.Failed() {
			t.Logf("the daemon's log ends:\n%s", log[max(len(log)-2000, 0):])
		}
		require.NotContains(t, d.log.String(), "DATA RACE")
	})
	for {
		content, err := os.ReadFile(filepath.Join(dir, api.LocatorName))
		if err == nil && json.Unmarshal(content, &d.Locator) == nil && d.PID == cmd.Process.Pid {
			return d
		}
		select {
		case <-d.exited:
			t.Fatalf("the daemon ended with %v: %s", d.err, &d.log)
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// Status asks a daemon that needs no token.
func (d *Daemon) Status() (status api.Status) {
	d.t.Helper()
	response, err := http.Get(d.URL + "/v1/status")
	require.NoError(d.t, err)
	defer response.Body.Close()
	require.Equal(d.t, http.StatusOK, response.StatusCode)
	require.NoError(d.t, json.NewDecoder(response.Body).Decode(&status))
	return status
}

// Stop asks the daemon to end, and requires that it does so cleanly.
func (d *Daemon) Stop() {
	d.t.Helper()
	require.NoError(d.t, d.cmd.Process.Signal(syscall.SIGTERM))
	<-d.exited
	require.NoError(d.t, d.err, d.log.String())
}

// Kill ends the daemon at once.
func (d *Daemon) Kill() {
	_ = d.cmd.Process.Kill() // it may have ended already
	<-d.exited
}

// Log waits until the daemon has ended, and returns what it logged.
func (d *Daemon) Log() string {
	<-d.exited
	return d.log.String()
}

// ExitCode waits until the daemon has ended.
func (d *Daemon) ExitCode() int {
	<-d.exited
	return d.cmd.ProcessState.ExitCode()
}
