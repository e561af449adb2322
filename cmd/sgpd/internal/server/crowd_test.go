package server

import (
	"io"
	"net"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSlowDownloadsLeaveRoomForOthers(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "near=bfs:source=0"))
	vertices := d.loadWide()
	var unread []io.Reader
	for _, path := range []string{"/v1/analyses/near/export", "/v1/graph/export", "/v1/backup"} {
		for range 4 {
			response, err := d.client.Do(d.request("GET "+path, ""))
			require.NoError(t, err)
			defer response.Body.Close()
			require.Equal(t, 200, response.StatusCode, path)
			unread = append(unread, response.Body)
		}
	}
	whole := d.ok("GET /v1/analyses/near/export", "")
	assert.Equal(t, vertices+1, strings.Count(whole, "\n"))
	d.ok("GET /v1/graph/export?format=parquet", "")
	for _, body := range unread[:4] { // both those that stream and those that were spooled
		text, err := io.ReadAll(body)
		require.NoError(t, err)
		assert.True(t, whole == string(text))
	}
}

func TestSilentConnectionsGiveWayBeforeSlowHeads(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells how long a connection has waited to be accepted")
	}
	c := configOf(t)
	c.MaxConnections = 8
	d := start(t, c)
	slow := d.dial("GET /healthz HTTP/1.1\r\n")
	var silent []net.Conn
	for range 100 {
		silent = append(silent, d.dial(""))
	}
	d.ok("GET /healthz", "")
	_, err := silent[0].Read(make([]byte, 1))
	assert.ErrorIs(t, err, io.EOF)

	// Had the silent ones only timed out, so would this one.
	_, err = io.WriteString(slow, "Host: localhost\r\nConnection: close\r\n\r\n")
	require.NoError(t, err)
	reply, err := io.ReadAll(slow)
	require.NoError(t, err)
	assert.Contains(t, string(reply), "200 OK")
}

func TestALongFormCanAskForParquet(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "near=bfs:source=0"))
	d.write("a 0 1")
	form := "id=1" + strings.Repeat("&id="+strings.Repeat("x", 16*kib), 20)
	assert.True(t, strings.HasPrefix(d.ok("POST /v1/analyses/near/vertices?format=parquet", form), "PAR1"))
	d.requireNothingHeld()
}
