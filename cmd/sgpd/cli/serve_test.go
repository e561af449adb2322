package cli_test

import (
	"bufio"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/internal/testutil/testproc"
)

func TestServeLogsAndStopsCleanly(t *testing.T) {
	t.Parallel()
	w := ownWorkspace(t)
	cmd := w.command("serve --listen 127.0.0.1:0 --log-format json --log-level debug --budget 900TiB --window 7d")
	cmd.Stderr, cmd.Env = nil, append(cmd.Env, "SGPD_TOKEN=not-for-the-log")
	testproc.KillWithParent(cmd)
	stderr, err := cmd.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	log := bufio.NewScanner(stderr)
	until := func(message string) (record struct{ Msg, Level, URL, Path string }) {
		for !strings.Contains(record.Msg, message) {
			require.True(t, log.Scan(), "the log ended before %q", message)
			require.NotContains(t, log.Text(), "not-for-the-log")
			if log.Text() != "computing inflow" { // the algorithm's own
				require.NoError(t, json.Unmarshal(log.Bytes(), &record), log.Text())
			}
		}
		return record
	}
	assert.Equal(t, "WARN", until("more than this machine has").Level)
	url := until("listening").URL
	until("ready")
	locator, err := os.ReadFile(filepath.Join(w.dir, "sgpd-data", api.LocatorName))
	require.NoError(t, err)
	assert.Contains(t, string(locator), url)
	assert.NotContains(t, string(locator), "not-for-the-log")

	request, err := http.NewRequestWithContext(t.Context(), "POST", url+"/v1/mutations", strings.NewReader(`{"op":"add_edge","src":1,"dst":1000,"time":1700000000}`))
	require.NoError(t, err)
	request.Header.Set("Authorization", "Bearer not-for-the-log")
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Equal(t, http.StatusOK, response.StatusCode)
	assert.Equal(t, "/v1/mutations", until("request").Path)

	require.NoError(t, cmd.Process.Signal(syscall.SIGTERM))
	until("stopped")
	require.NoError(t, cmd.Wait())
	assert.False(t, recomputes(w), "its state was flushed")
	assert.Contains(t, w.run("status --json"), `"window_seconds": 604800`)
	assert.Contains(t, w.run("export --graph"), "1\t1000\n")
}

func TestServeRefusesBadSettings(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.put("empty", "\n")
	w.put("token", "t\n")
	for flags, cause := range map[string]string{
		"--listen 127.0.0.1": "missing port", "--token-file empty": "is empty", "--read-token-file token": "needs a full one",
		"--token-file token --no-auth": "so was a token", "--tls-cert token": "tls-key", "--tls-cert token --tls-key token": "PEM",
		"--max-body 1": "--max-body", "--max-connections 1": "--max-connections", "--client-timeout 0s": "--client-timeout",
		"--log-format xml": "text or json", "--log-level loud": "--log-level", "--analysis pagernak": "did you mean", "--window soon": "--window",
	} {
		w.try("serve --listen 127.0.0.1:0 "+flags).require(t, 2, cause)
	}
	w.try("serve --listen 127.0.0.1:0 --budget 10MiB").require(t, 1, "needs at least")
	assert.NoDirExists(t, filepath.Join(w.dir, "sgpd-data"))

	daemon := w.startDaemon("")
	w.try("serve --listen 127.0.0.1:0").require(t, 1, "in use by another process")
	w.try("serve --data other --listen "+strings.TrimPrefix(daemon.URL, "http://")).require(t, 1, "already in use")
	w.run("status") // through the first, whose address is still there
	daemon.Stop()
}
