package cli_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestIdleClientsLeaveTheStoreItsDescriptors(t *testing.T) {
	t.Parallel()
	const descriptors = 400
	w := newWorkspace(t)
	w.program = []string{"sh", "-c", fmt.Sprintf(`ulimit -n %d && exec sgpd "$@"`, descriptors), "sh"}
	daemon := w.startDaemon("--max-connections 4096 --analysis wcc")
	for range descriptors + 50 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(daemon.URL, "http://"))
		require.NoError(t, err)
		defer conn.Close()
	}
	ask := func(method, path, body string) string {
		request, err := http.NewRequestWithContext(t.Context(), method, daemon.URL+path, strings.NewReader(body))
		require.NoError(t, err)
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		reply, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		require.Equal(t, http.StatusOK, response.StatusCode, string(reply))
		return string(reply)
	}
	ask("POST", "/v1/mutations", strings.Repeat("a 1 2\n", 2000))
	require.Contains(t, ask("GET", "/metrics", ""), "sgpd_http_max_connections 48\n")
	daemon.Stop()
	require.Contains(t, daemon.Log(), "the limit on open files allows fewer connections")
	require.NotContains(t, daemon.Log(), "too many open files")
}
