package server

import (
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

func TestEachRouteAsksForItsToken(t *testing.T) {
	t.Parallel()
	c := configOf(t)
	c.Access, c.Pprof = Access{Token: "full", ReadToken: "read"}, true
	d := start(t, c)
	d.token = ""
	// The list is written out, so that a route cannot fall into the wrong class unnoticed.
	open := map[string]bool{"GET /": true, "GET /healthz": true, "GET /readyz": true, "GET /openapi.json": true}
	changing := map[string]bool{
		mutations: true, "PUT /v1/window": true, "PUT /v1/analyses/x": true, "DELETE /v1/analyses/x": true,
		"POST /v1/verify": true, "POST /v1/backup": true, "GET /v1/backup": true, "GET /debug/pprof/heap": true,
	}
	for _, rt := range append(d.routes(), route{pattern: "GET /debug/pprof/heap"}) {
		line := strings.NewReplacer("{name}", "x", "{id}", "1").Replace(routeName(rt.pattern))
		if open[line] {
			d.ok(line, "")
			continue
		}
		r := d.do(line, "")
		r.refused(401, api.Unauthorized, "needs a token")
		assert.Contains(t, r.header.Get("WWW-Authenticate"), "Bearer")
		d.do(line, "", "Authorization", "Bearer ful").refused(401, api.Unauthorized, "wrong")
		d.do(line, "", "Authorization", "Basic full").refused(401, api.Unauthorized, "needs a token")
		if r := d.do(line, "", "Authorization", "Bearer read"); changing[line] {
			r.refused(403, api.Forbidden, "read-only")
		} else {
			assert.NotContains(t, []int{401, 403}, r.status, line)
		}
		assert.NotContains(t, []int{401, 403}, d.do(line, "", "Authorization", "bearer full").status, line)
	}
	d.do("GET /debug/pprof/cmdline", "", "Authorization", "Bearer full").refused(404, api.NoRoute, "")
}

func TestAWebPageCannotUseALocalDaemon(t *testing.T) {
	t.Parallel()
	c := configOf(t)
	c.Access.Hosts = []string{"Graph.example"}
	d := start(t, c)
	for _, headers := range [][]string{
		{"Origin", "https://other.example"}, {"Origin", "null"}, {"Origin", "http://127.0.0.1:1"}, {"Sec-Fetch-Site", "cross-site"},
		{"Sec-Fetch-Site", "same-site"}, {"Host", "rebound.example:7370", "Origin", "http://rebound.example:7370"},
		{"Host", "localhost.rebound.example"}, {"Host", "127.0.0.1.rebound.example"},
	} {
		d.do(mutations, "a 1 2", headers...).refused(403, api.Forbidden, "daemon")
		d.do("GET /v1/status", "", headers...).refused(403, api.Forbidden, "daemon")
	}
	d.do(mutations, "a 1 2", api.InstanceHeader, "earlier").refused(421, api.WrongInstance, "another daemon")
	assert.Zero(t, d.state().Version)
	for _, headers := range [][]string{
		{"Origin", d.URL(), "Sec-Fetch-Site", "same-origin"}, {"Host", "localhost:9", "Origin", "http://localhost:9"}, {"Host", "[::1]:7370"},
		{"Host", "graph.example."}, {"Origin", "https://graph.example"}, {api.InstanceHeader, d.instance},
	} {
		d.write("", headers...)
	}
	d.ok("GET /", "", "Sec-Fetch-Site", "cross-site")
}

func TestUnsafeAccessIsRefused(t *testing.T) {
	for cause, a := range map[string]Access{
		"--no-auth to let": {}, "needs a full one": {ReadToken: "r"}, "the same": {Token: "t", ReadToken: "t"},
		"so was a token": {Token: "t", NoAuth: true}, "not a name": {Token: "t", Hosts: []string{"https://graph.example"}},
	} {
		_, err := newGuard(a, ":7370", false)
		assert.ErrorContains(t, err, cause)
	}
	named := &http.Request{Host: "graph.example", URL: httptest.NewRequest("GET", "/", nil).URL}
	for _, c := range []struct {
		access  Access
		allowed bool
	}{{Access{NoAuth: true}, false}, {Access{Token: "t"}, true}, {Access{Token: "t", Hosts: []string{"other.example"}}, false}} {
		g, err := newGuard(c.access, ":7370", false)
		require.NoError(t, err)
		assert.Equal(t, c.allowed, g.checkSite(named) == nil, c.access)
	}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	defer lender.Close()
	c := configOf(t, "wcc")
	c.Access = Access{Token: "full", Certificate: &lender.TLS.Certificates[0]}
	d := start(t, c)
	d.client.Transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: lender.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs}}
	listener := d.listen("GET /v1/analyses/wcc/changes")
	d.write("a 1 2")
	assert.Equal(t, "1", listener.next().id)

	text, err := os.ReadFile(filepath.Join(c.Dir, api.LocatorName))
	require.NoError(t, err)
	sum := sha256.Sum256(lender.Certificate().Raw)
	assert.Equal(t, api.Locator{URL: "https://" + d.listener.Addr().String(), Instance: d.instance, PID: os.Getpid(), Certificate: hex.EncodeToString(sum[:])},
		decode[api.Locator](t, string(text)))
}
