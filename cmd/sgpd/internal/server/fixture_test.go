package server

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A daemon is a server in the test's process. Every reply that do gets from it
// is checked against the OpenAPI description.
type daemon struct {
	*Server
	t      *testing.T
	client *http.Client
	gate   *gate
	token  string
	stop   func() error
	// answered has the routes that have succeeded.
	answered sync.Map
}

// A gate holds up the algorithm "gated", and so a refinement, for as long as a test likes.
type gate struct {
	shut    atomic.Pointer[chan struct{}]
	reached chan struct{}
}

func (g *gate) algorithm() engine.Algorithm {
	return engine.Algorithm{Name: "gated", Summary: "the weight of the in-edges", New: func(*engine.Params) engine.Program {
		return &engine.Synchronous{
			Columns: []string{"weight"}, Weighted: 1, Iterations: 1, Limit: 1000, Advice: "lower the weights",
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 1 },
			Message: func(_ *engine.Vertex, x, message []float64) { message[0] = x[0] },
			Update:  func(_ *engine.Vertex, sum, x []float64) { g.pass(); x[0] = sum[0] },
		}
	}}
}

// endless takes minutes on any graph, in short steps.
var endless = engine.Algorithm{Name: "endless", Summary: "nothing, slowly", New: func(*engine.Params) engine.Program {
	return &engine.Synchronous{
		Columns: []string{"count"}, Plain: 1, Iterations: 1000,
		Init:    func(_ *engine.Vertex, x []float64) { x[0] = 1 },
		Message: func(_ *engine.Vertex, x, message []float64) { message[0] = x[0] },
		Update:  func(_ *engine.Vertex, sum, x []float64) { time.Sleep(30 * time.Millisecond); x[0] = sum[0] + 1 },
	}
}}

func (g *gate) pass() {
	if shut := g.shut.Load(); shut != nil {
		select {
		case g.reached <- struct{}{}:
		default:
		}
		<-*shut
	}
}

func (g *gate) close() {
	shut := make(chan struct{})
	g.shut.Store(&shut)
}

func (g *gate) open() {
	if shut := g.shut.Swap(nil); shut != nil {
		close(*shut)
	}
}

func configOf(t *testing.T, analyses ...string) Config {
	return Config{
		Dir: filepath.Join(t.TempDir(), "store"), Engine: engine.Options{Budget: 256 * mib, Threads: 2, Analyses: analyses},
		Timeout: time.Minute, Release: "test", Logger: slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})),
	}
}

// launch starts a daemon without waiting for it.
func launch(t *testing.T, c Config, g *gate) *daemon {
	c.Engine.Algorithms = append(algorithms.All(), g.algorithm(), endless)
	s, err := Listen("127.0.0.1:0", c)
	require.NoError(t, err)
	d := &daemon{Server: s, t: t, gate: g, token: c.Access.Token, client: &http.Client{Transport: &http.Transport{}}}
	ctx, cancel := context.WithCancel(context.WithoutCancel(t.Context()))
	ended := make(chan error, 1)
	go func() { ended <- s.Run(ctx) }()
	d.stop = sync.OnceValue(func() error {
		cancel()
		return <-ended
	})
	t.Cleanup(func() {
		g.open()
		assert.NoError(t, d.stop())
		d.client.CloseIdleConnections()
	})
	return d
}

func newGate() *gate { return &gate{reached: make(chan struct{}, 1)} }

func start(t *testing.T, c Config) *daemon {
	d := launch(t, c, newGate())
	d.await(func() bool { return closed(d.warm) })
	return d
}

func (d *daemon) await(condition func() bool) {
	d.t.Helper()
	require.Eventually(d.t, condition, time.Minute, time.Millisecond)
}

// request takes "METHOD PATH", a body, and the names and values of headers.
func (d *daemon) request(line, body string, headers ...string) *http.Request {
	method, target, _ := strings.Cut(line, " ")
	r, err := http.NewRequestWithContext(d.t.Context(), method, d.URL()+target, strings.NewReader(body))
	require.NoError(d.t, err)
	if d.token != "" {
		r.Header.Set("Authorization", "Bearer "+d.token)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
		if headers[i] == "Host" {
			r.Host = headers[i+1]
		}
	}
	return r
}

type reply struct {
	t      *testing.T
	status int
	header http.Header
	body   string
}

func (d *daemon) do(line, body string, headers ...string) reply {
	d.t.Helper()
	return d.send(d.request(line, body, headers...))
}

func (d *daemon) send(r *http.Request) reply {
	d.t.Helper()
	response, err := d.client.Do(r)
	require.NoError(d.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(d.t, err)
	d.checkDescribed(r, response, body)
	return reply{d.t, response.StatusCode, response.Header, string(body)}
}

// later sends a request without waiting for its reply.
func (d *daemon) later(line, body string, headers ...string) <-chan reply {
	replies := make(chan reply, 1)
	go func() {
		defer close(replies)
		replies <- d.do(line, body, headers...)
	}()
	return replies
}

// ok returns the body of a request that must succeed.
func (d *daemon) ok(line, body string, headers ...string) string {
	d.t.Helper()
	r := d.do(line, body, headers...)
	require.Less(d.t, r.status, 300, "%s: %s", line, r.body)
	return r.body
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader([]byte(text)))
	decoder.DisallowUnknownFields()
	require.NoError(t, decoder.Decode(&value), text)
	return value
}

func (d *daemon) write(body string, headers ...string) api.Applied {
	d.t.Helper()
	return decode[api.Applied](d.t, d.ok("POST /v1/mutations", body, headers...))
}

func (d *daemon) state() api.Status {
	d.t.Helper()
	return decode[api.Status](d.t, d.ok("GET /v1/status", ""))
}

func (r reply) refused(status int, code api.Code, detail string) {
	r.t.Helper()
	require.Equal(r.t, status, r.status, r.body)
	require.Equal(r.t, api.ProblemType, r.header.Get("Content-Type"))
	p := decode[api.Problem](r.t, r.body)
	assert.Equal(r.t, status, p.Status)
	assert.Equal(r.t, code, p.Code, p.Detail)
	assert.Contains(r.t, p.Detail, detail)
	assert.Equal(r.t, status == 429 || status == 503, r.header.Get("Retry-After") != "")
}

// stall holds up the committer in the refinement of one batch, which it has acknowledged.
func (d *daemon) stall() {
	d.t.Helper()
	d.gate.close()
	d.ok("POST /v1/mutations?wait=false", "a 900 901 5")
	<-d.gate.reached
}
