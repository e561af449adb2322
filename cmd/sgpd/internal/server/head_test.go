package server

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

func TestLongHeadsTakeTurns(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t))
	head := "GET /healthz HTTP/1.1\r\nHost: localhost\r\nCookie: " + strings.Repeat("x", 2*shortHead)
	first := d.dial(head)
	d.await(func() bool { return len(d.listener.turns) == cap(d.listener.turns) })
	second := d.dial(head + "\r\n\r\n")
	d.ok("GET /healthz", "") // a short head does not wait

	_, err := io.WriteString(first, "\r\n\r\n")
	require.NoError(t, err)
	for _, conn := range []io.Reader{first, second} {
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		require.NoError(t, err)
		assert.Equal(t, 200, response.StatusCode)
	}
	assert.Empty(t, d.listener.turns)

	abandoned := d.dial(head)
	d.await(func() bool { return len(d.listener.turns) == 1 })
	require.NoError(t, abandoned.Close())
	d.await(func() bool { return len(d.listener.turns) == 0 })
}

func TestLongHeadsAreCountedWhileTheyLast(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "near=bfs:source=1"))
	many := "?ids=1" + strings.Repeat(",1", 9000)
	feed := d.listen(nearChanges + many)
	d.do("GET /v1/analyses/near/vertices"+many, "").refused(429, api.Busy, "long heads")
	d.ok("GET /v1/analyses/near/vertices?ids=1,2", "")
	feed.close()
	d.await(func() bool { return d.do("GET /v1/analyses/near/vertices"+many, "").status == 200 })
}

func TestSpecsAreBoundedTogether(t *testing.T) {
	t.Parallel()
	c := configOf(t)
	c.MaxBody = 64 * kib
	d := start(t, c)
	damping := "0." + strings.Repeat("5", 40*kib)
	long := fmt.Sprintf(`{"spec":"pagerank:damping=%s"}`, damping)
	d.ok("PUT /v1/analyses/first", long)
	d.ok("PUT /v1/analyses/first", long)
	d.do("PUT /v1/analyses/second", long).refused(413, api.TooLarge, "specs")
	require.Len(t, d.state().Analyses, 1)
	assert.Contains(t, d.state().Analyses[0].Spec, damping)
	d.ok("DELETE /v1/analyses/first", "")
	d.ok("PUT /v1/analyses/second", long)
}
