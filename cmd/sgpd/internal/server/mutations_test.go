package server

import (
	"compress/gzip"
	"context"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
)

const mutations = "POST /v1/mutations"

func zipped(t *testing.T, text string) string {
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return packed.String()
}

// lines formats each number from 1 to n.
func lines(format string, n int) string {
	var text strings.Builder
	for i := 1; i <= n; i++ {
		fmt.Fprintf(&text, format+"\n", i)
	}
	return text.String()
}

func (d *daemon) chunked(body string) reply {
	r := d.request(mutations, body)
	r.ContentLength = -1
	return d.send(r)
}

func TestBodiesOfEveryKind(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t))
	d.write("a 1 2", "Content-Type", "application/x-www-form-urlencoded")
	d.write(`{"op":"add_edge","src":"2","dst":3}`+"\n"+`{"op":"add_edge","src":3,"dst":"x+y"}`, "Content-Type", "application/x-ndjson")
	d.write(`[{"op":"add_edge","src":4,"dst":5},{"op":"delete_edge","src":1,"dst":2}]`, "Content-Type", "application/json")
	d.write(zipped(t, "a 5 6\ncommit\na 6 7\n"), "Content-Encoding", "gzip")
	assert.Equal(t, 200, d.chunked("7 8\n").status)
	assert.Equal(t, uint64(6), d.write("").Version)
	assert.Equal(t, "2\t3\n3\tx+y\n4\t5\n5\t6\n6\t7\n7\t8\n", d.ok("GET /v1/graph/export", ""))
	assert.Equal(t, int64(20_000), d.write(lines("a 0 %d", 20_000)).Added, "a body that goes through the disk")
}

func TestBodiesAreBounded(t *testing.T) {
	t.Parallel()
	c := configOf(t)
	c.MaxBody = 64 * kib
	d := start(t, c)
	fits := strings.Repeat("#234567\n", 8*kib)
	d.write(fits)
	d.write(zipped(t, fits), "Content-Encoding", "gzip")
	for _, r := range []reply{
		d.do(mutations, fits+"\n"), d.chunked(fits + "\n"), d.do(mutations, strings.Repeat(fits, 100)),
		d.do(mutations, zipped(t, strings.Repeat(fits, 100)), "Content-Encoding", "gzip"),
		d.do(mutations, strings.Repeat("1 2\n", 16*kib)), d.do("POST /v1/what-if", fits+"\n"), d.do("PUT /v1/analyses/a", fits+"\n"),
	} {
		r.refused(413, api.TooLarge, "--max-body")
	}
	d.do(mutations, zipped(t, lines("a 0 %d", 99))[:100], "Content-Encoding", "gzip").refused(400, api.BadRequest, "unexpected EOF")
	d.do(mutations, "a 1 2", "Content-Encoding", "br").refused(415, api.UnsupportedMedia, "gzip")
	d.do(mutations, "a 1 2", "Content-Type", "multipart/form-data; boundary=x").refused(415, api.UnsupportedMedia, "--data-binary")
	assert.Equal(t, uint64(2), d.state().Version)
	d.requireNothingHeld()
}

func (d *daemon) requireNothingHeld() {
	d.t.Helper()
	l := d.limits
	for _, p := range []*pool{l.bodies, l.uploads, l.streams, l.reads, l.writers, l.listeners, l.chores, l.trials, l.longReads, l.downloads, l.backups, l.additions, l.lookups} {
		d.await(func() bool { return p.free.TryAcquire(p.size) })
		p.free.Release(p.size)
	}
}

func TestWritesShareACommitAndFailAlone(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t, "gated", "sssp:source=1"))
	d.write("a 1 2")
	d.stall()
	assert.JSONEq(t, `{"id":"2","value":1,"version":1,"columns":["weight"]}`, d.ok("GET /v1/analyses/gated/vertices/2", ""), "reads go on")
	assert.Equal(t, "id\tweight\n1\t0\n2\t1\n", d.ok("GET /v1/analyses/gated/export", ""))
	d.ok("GET /v1/vertices/2", "")

	var good []<-chan reply
	for i := range 10 {
		good = append(good, d.later(mutations, fmt.Sprintf("a %d 2\na 1 %[1]d", 10+i)))
	}
	bad := d.later(mutations, "a 50 2\na 1 50 -1")
	abandon, hangUp := context.WithCancel(t.Context())
	abandoned := make(chan error)
	go func() {
		_, err := d.client.Do(d.request(mutations, "a 60 2").WithContext(abandon))
		abandoned <- err
	}()
	d.await(func() bool { return len(d.queue.writes) == 12 })
	hangUp()
	require.ErrorIs(t, <-abandoned, context.Canceled)
	assert.Equal(t, 12, d.state().Daemon.QueuedBatches)
	d.gate.open()

	for _, r := range good {
		applied := decode[api.Applied](t, (<-r).body)
		assert.Equal(t, int64(2), applied.Added)
		assert.Equal(t, uint64(3), applied.Version)
	}
	(<-bad).refused(422, api.BatchRefused, "sssp")
	assert.JSONEq(t, `{"id":"2","value":12,"version":3,"columns":["weight"]}`, d.ok("GET /v1/analyses/gated/vertices/2", ""))
	d.do("GET /v1/vertices/50", "").refused(404, api.NoVertex, "50")
	counts := d.state().Daemon
	assert.Equal(t, []int64{3, 13, 23, 1}, []int64{counts.Commits, counts.Batches, counts.Mutations, counts.Refused})
	d.requireNothingHeld()
}

func TestAFullQueueSaysWhenToRetry(t *testing.T) {
	t.Parallel()
	c := configOf(t, "gated")
	c.MaxConnections = 8
	d := start(t, c)
	d.stall()
	var waiting []<-chan reply
	for i := range d.limits.queued - 1 {
		waiting = append(waiting, d.later(mutations, fmt.Sprint("a 1 ", i)))
	}
	d.await(func() bool { return len(d.queue.writes) == len(waiting) })
	d.do(mutations, "a 1 99").refused(429, api.Busy, "writes")
	d.ok("GET /v1/analyses/gated/top", "")
	d.gate.open()
	for _, r := range waiting {
		assert.Equal(t, 200, (<-r).status)
	}
	d.do("GET /v1/vertices/99", "").refused(404, api.NoVertex, "99")
	d.requireNothingHeld()
}

func TestIdempotencyKeysSurviveARestart(t *testing.T) {
	t.Parallel()
	c := configOf(t, "gated")
	d := start(t, c)
	d.stall()
	twins := []<-chan reply{d.later(mutations, "a 1 2", "Idempotency-Key", "k"), d.later(mutations, "a 1 2", "Idempotency-Key", "k")}
	d.await(func() bool { return len(d.queue.writes) == 2 })
	d.gate.open()
	first, second := decode[api.Applied](t, (<-twins[0]).body), decode[api.Applied](t, (<-twins[1]).body)
	assert.NotEqual(t, first.Repeated, second.Repeated)
	assert.Equal(t, []uint64{2, 2}, []uint64{first.Version, second.Version})
	d.write("d 1 2")
	require.NoError(t, d.stop())

	d = start(t, c)
	again := d.write(zipped(t, "a 1 2"), "Idempotency-Key", "k", "Content-Encoding", "gzip")
	assert.True(t, again.Repeated)
	assert.Equal(t, []int64{2, 1}, []int64{int64(again.Version), again.Added})
	d.do(mutations, "a 1 3", "Idempotency-Key", "k").refused(422, api.KeyReused, "")
	d.do(mutations, "a 1 3", "Idempotency-Key", strings.Repeat("k", 256)).refused(400, api.BadRequest, "255")
	assert.Equal(t, "900\t901\t5\n", d.ok("GET /v1/graph/export", ""))
}

func TestAPositionGuardsAReplay(t *testing.T) {
	t.Parallel()
	d := start(t, configOf(t))
	send := func(from, to string) reply {
		var b engine.Batch
		b.AddEdge(engine.IntID(1), engine.IntID(2), 1)
		b.SetPosition("log", []byte(to))
		body := mutation.AppendBatch(nil, &b)
		if from != "-" {
			from = base64.RawURLEncoding.EncodeToString([]byte(from))
		}
		return d.do(mutations, string(body), "Content-Type", api.BatchType, api.IfPositionHeader, from)
	}
	assert.Equal(t, 200, send("-", "one").status)
	send("-", "one").refused(409, api.PositionMoved, "log")
	assert.Equal(t, 200, send("one", "two").status)
	assert.Equal(t, "two", string(decode[api.Position](t, d.ok("GET /v1/position?source=log", "")).Position))
	assert.Equal(t, uint64(2), d.state().Version)
}

func TestReadOnlyRefusesChangesToTheGraphAlone(t *testing.T) {
	t.Parallel()
	c := configOf(t)
	c.ReadOnly = true
	d := start(t, c)
	d.do(mutations, "a 1 2").refused(403, api.ReadOnly, "--read-only")
	d.do("PUT /v1/window", `{"seconds":1}`).refused(403, api.ReadOnly, "--read-only")
	d.ok("PUT /v1/analyses/wcc", `{"spec":"wcc"}`)
	d.ok("POST /v1/what-if", "a 1 2")
	assert.Zero(t, d.state().Version)
}
