package cli_test

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

// A crashWriter's batch n moves the spokes of its hub from the vertices of
// batch n-1 to new ones, which keep an edge for good. What the writer has put in
// the graph is therefore a function of its last batch, and no part of a batch
// passes for a whole one.
type crashWriter struct {
	hub   string
	acked int
	// landed says that the batch after that is in the graph, unacknowledged.
	landed bool
}

const spokes = 5

func (w *crashWriter) spoke(n, i int) string { return fmt.Sprintf("%s\t%s.%d.%d", w.hub, w.hub, n, i) }
func (w *crashWriter) trail(n, i int) string {
	return fmt.Sprintf("%s.%d.%d\t%d", w.hub, n, i, (n*7+i)%40)
}

func (w *crashWriter) batch(n int) (text string) {
	for i := range spokes {
		text += "d\t" + w.spoke(n-1, i) + "\na\t" + w.trail(n, i) + "\na\t" + w.spoke(n, i) + "\n"
	}
	return text
}

func (w *crashWriter) edgesAfter(last int) (edges []string) {
	for n := 1; n <= last; n++ {
		for i := range spokes {
			edges = append(edges, w.trail(n, i))
			if n == last {
				edges = append(edges, w.spoke(n, i))
			}
		}
	}
	slices.Sort(edges)
	return edges
}

// A crashRound is the clients of one life of the daemon. A request fails only once that is over.
type crashRound struct {
	t *testing.T
	api.Locator
	client *http.Client
	acks   chan struct{}
	killed atomic.Bool
	seen   *atomic.Uint64 // the latest version that any reply has named
}

func (r *crashRound) ask(method, path, body, key string) (text []byte, ok bool) {
	request, err := http.NewRequestWithContext(r.t.Context(), method, r.URL+path, strings.NewReader(body))
	require.NoError(r.t, err)
	request.Header.Set(api.InstanceHeader, r.Instance)
	if key != "" {
		request.Header.Set("Idempotency-Key", key)
	}
	response, err := r.client.Do(request)
	if err == nil {
		defer response.Body.Close()
		text, err = io.ReadAll(response.Body)
	}
	if err != nil || response.StatusCode == http.StatusMisdirectedRequest {
		assert.True(r.t, r.killed.Load(), "%s: %v", path, err)
		return nil, false
	}
	return text, assert.Equal(r.t, http.StatusOK, response.StatusCode, "%s: %s", path, text)
}

func (r *crashRound) saw(version uint64) {
	for old := r.seen.Load(); version > old && !r.seen.CompareAndSwap(old, version); {
		old = r.seen.Load()
	}
}

func (r *crashRound) write(w *crashWriter, wait bool) {
	for {
		n := w.acked + 1
		text, ok := r.ask("POST", fmt.Sprint("/v1/mutations?wait=", wait), w.batch(n), fmt.Sprint(w.hub, " ", n))
		var applied api.Applied
		if !ok || !assert.NoError(r.t, json.Unmarshal(text, &applied)) {
			return
		}
		assert.Equal(r.t, w.landed, applied.Repeated, "the key is committed with its batch")
		assert.EqualValues(r.t, 2*spokes, applied.Added)
		w.acked, w.landed = n, false
		r.saw(applied.Version)
		select {
		case r.acks <- struct{}{}:
		default:
		}
	}
}

// read sees that the vertices one step from a hub are the spokes of one batch.
func (r *crashRound) read() {
	for {
		text, ok := r.ask("GET", fmt.Sprint("/v1/analyses/near/top?k=", spokes+2), "", "")
		var top api.Rows
		if !ok || !assert.NoError(r.t, json.Unmarshal(text, &top)) {
			return
		}
		r.saw(top.Version)
		if len(top.Rows) == 0 || string(top.Rows[0].Value) != "0" {
			continue // the hub is yet to come
		}
		batch := strings.TrimSuffix(string(top.Rows[1].ID), "0")
		for i, row := range top.Rows[1:] {
			assert.Equal(r.t, i < spokes, string(row.Value) == "1" && row.ID == api.Text(fmt.Sprint(batch, i)), "%s", text)
		}
	}
}

// audit compares the graph with what the writers were told.
func (r *crashRound) audit(writers []*crashWriter) {
	text, ok := r.ask("GET", "/v1/graph/export", "", "")
	require.True(r.t, ok)
	edges := map[string][]string{}
	for line := range strings.Lines(string(text)) {
		edges[line[:2]] = append(edges[line[:2]], strings.TrimSuffix(line, "\n"))
	}
	for _, w := range writers {
		slices.Sort(edges[w.hub])
		w.landed = slices.Equal(edges[w.hub], w.edgesAfter(w.acked+1))
		if !w.landed {
			require.Equal(r.t, w.edgesAfter(w.acked), edges[w.hub])
		}
	}
	var status api.Status
	text, _ = r.ask("GET", "/v1/status", "", "")
	require.NoError(r.t, json.Unmarshal(text, &status))
	require.GreaterOrEqual(r.t, status.Version, r.seen.Load(), "a version that a client saw is gone")
	text, _ = r.ask("POST", "/v1/verify", "", "")
	require.Contains(r.t, string(text), `"ok":true`)
}

func TestTwentyKillsLoseNothing(t *testing.T) {
	t.Parallel()
	const flags = "--threads 2 --analysis pagerank:iterations=5 --analysis near=bfs:source=w0"
	w, random := newWorkspace(t), rand.New(rand.NewPCG(20, 1))
	var (
		writers []*crashWriter
		seen    atomic.Uint64
	)
	for i := range 6 {
		writers = append(writers, &crashWriter{hub: fmt.Sprint("w", i)})
	}
	for kills := 0; ; kills++ {
		daemon := w.startDaemon(flags)
		r := &crashRound{t: t, Locator: daemon.Locator, client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 8}}, acks: make(chan struct{}, 100), seen: &seen}
		r.audit(writers)
		if kills == 20 {
			daemon.Stop()
			break
		}
		var clients sync.WaitGroup
		for i, writer := range writers {
			clients.Go(func() { r.write(writer, i%2 == 0) })
		}
		clients.Go(r.read)
		clients.Go(r.read)
		for i := random.IntN(40); i >= 0 && !t.Failed(); i-- {
			select {
			case <-r.acks:
			case <-time.After(time.Minute):
				t.Error("no write is acknowledged")
			}
		}
		time.Sleep(time.Duration(random.Int64N(int64(5 * time.Millisecond))))
		r.killed.Store(true)
		daemon.Kill()
		clients.Wait()
		require.False(t, t.Failed())
	}
	assert.Positive(t, writers[0].acked)
	w.run("verify")
}
