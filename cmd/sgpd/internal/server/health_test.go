package server

import (
	"context"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/source"
)

// A logBook is a log that can be read while the daemon runs.
type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func keepLog(c *Config) *logBook {
	book := new(logBook)
	c.Logger = slog.New(slog.NewTextHandler(book, nil))
	return book
}

func (b *logBook) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBook) count(text string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.text.String(), text)
}

func TestAStalledWriterShowsEverywhere(t *testing.T) {
	t.Parallel()
	c := configOf(t, "gated")
	c.stallLimit, c.Access.Token = 300*time.Millisecond, "secret"
	log := keepLog(&c)
	d := start(t, c)
	d.stall()
	d.await(func() bool { return d.state().Writer.StalledSeconds > 3*c.stallLimit.Seconds() })
	d.await(func() bool { return log.count(`stalled" stage="refining gated"`) > 0 })
	assert.Equal(t, 1, log.count(`stalled" stage="refining gated"`))
	d.do("GET /readyz", "").refused(503, api.Unavailable, "while refining gated")
	anonymous := d.do("GET /readyz", "", "Authorization", "")
	anonymous.refused(503, api.Unavailable, writerStalled)
	assert.NotContains(t, anonymous.body, "gated")
	metrics := d.ok("GET /metrics", "")
	assert.Contains(t, metrics, "sgpd_ready 0\n")
	assert.Regexp(t, `\nsgpd_writer_stalled_seconds (0\.9|[1-9])`, metrics)

	recoveries := log.count("the writer has recovered")
	d.gate.open()
	d.await(func() bool { return log.count("the writer has recovered") > recoveries && d.state().Writer == nil })
	d.ok("GET /readyz", "")
	assert.Contains(t, d.ok("GET /metrics", ""), "sgpd_writer_stalled_seconds 0\n")
}

// This is not parallel, since the work of other tests would pass for progress.
func TestAStallShowsWhileTheStoreOpens(t *testing.T) {
	c := configOf(t)
	d := start(t, c)
	d.write("a 1 2")
	require.NoError(t, d.stop())

	c.Engine.Analyses, c.stallLimit = []string{"gated"}, 100*time.Millisecond
	log, g := keepLog(&c), newGate()
	g.close()
	d = launch(t, c, g)
	<-g.reached
	d.await(func() bool { return log.count(`stalled" stage="opening the store"`) > 0 && d.Server.stall() != "" })
	d.do("GET /v1/status", "").refused(503, api.Unavailable, "no progress")
	d.do("GET /readyz", "").refused(503, api.Unavailable, "while opening the store")
	assert.Regexp(t, `\nsgpd_writer_stalled_seconds [1-9]`, d.ok("GET /metrics", ""))
	g.open()
	d.await(func() bool { return log.count("the writer has recovered") > 0 && d.unready() == "" })
}

func TestAStalledSourceFailsTheProbe(t *testing.T) {
	t.Parallel()
	c := configOf(t)
	log := filepath.Join(t.TempDir(), "changes.log")
	require.NoError(t, os.WriteFile(log, nil, 0o666))
	var err error
	c.Sources, err = source.ParseAll([]string{log}, source.Options{Dir: c.Dir})
	require.NoError(t, err)
	d := start(t, c)
	d.await(func() bool { return c.Sources[0].Status().State == api.Following })
	d.ok("GET /readyz", "")
	// The bad line cannot be set aside, since a file has the name of the folder for that.
	require.NoError(t, os.WriteFile(filepath.Join(c.Dir, "bad-messages"), nil, 0o666))
	file, err := os.OpenFile(log, os.O_WRONLY|os.O_APPEND, 0)
	require.NoError(t, err)
	_, err = file.WriteString("a 1 2\na 2\n")
	require.NoError(t, err)
	require.NoError(t, file.Close())
	d.await(func() bool { return c.Sources[0].Status().State == api.Stalled })
	d.do("GET /readyz", "").refused(503, api.Unavailable, "a source has stalled")
}

func TestLateEventsAndAJumpAreTold(t *testing.T) {
	t.Parallel()
	c := configOf(t)
	log := keepLog(&c)
	d := start(t, c)
	d.ok("PUT /v1/window", `{"seconds":3600}`)
	for _, year := range []string{"2024", "2042", "2024", "2024"} {
		d.write(`{"op":"add_edge","src":1,"dst":2,"time":"` + year + `-01-01T00:00:00Z"}`)
	}
	assert.EqualValues(t, 2, d.state().LateEvents)
	assert.Contains(t, d.ok("GET /metrics", ""), "sgpd_late_events_total 2\n")
	d.await(func() bool {
		return log.count("outside the window of 1h, which ends at the newest time, 2042-01-01T00:00:00Z") > 0
	})
	assert.Equal(t, 1, log.count("from 2024-01-01T00:00:00Z to 2042-01-01T00:00:00Z, more than the window of 1h"))
}

// register starts to add an analysis that would take minutes, and waits until it has made some progress.
func (d *daemon) register(ctx context.Context) (status <-chan int) {
	statuses := make(chan int, 1)
	request := d.request("PUT /v1/analyses/slow", `{"spec":"endless"}`).WithContext(ctx)
	go func() {
		defer close(statuses)
		if response, err := d.client.Do(request); err == nil {
			statuses <- response.StatusCode
			response.Body.Close()
		}
	}()
	d.await(func() bool {
		r := d.state().Registering
		return r != nil && r.Name == "slow" && r.Done > 0 && r.Done < r.Total
	})
	return statuses
}

func TestARegistrationLetsWritesGoOnAndCanBeCancelled(t *testing.T) {
	t.Parallel()
	c := configOf(t, "wcc")
	log := keepLog(&c)
	d := start(t, c)
	d.write("a 1 2")
	cancelled := func(times int) {
		d.await(func() bool { return log.count("analysis cancelled") == times })
		assert.Nil(t, d.state().Registering)
		assert.Len(t, d.state().Analyses, 1)
	}

	status := d.register(t.Context())
	d.write("a 2 3")
	d.ok("POST /v1/what-if", "a 3 4")
	assert.Contains(t, d.ok("GET /v1/analyses/wcc/vertices/3", ""), `"value":"1"`)
	waiting := d.later("PUT /v1/analyses/slow", `{"spec":"wcc"}`)
	d.await(func() bool {
		d.registrations.mu.Lock()
		defer d.registrations.mu.Unlock()
		return len(d.registrations.pending) == 2
	})
	d.ok("DELETE /v1/analyses/slow", "")
	assert.Equal(t, http.StatusConflict, <-status)
	(<-waiting).refused(409, api.Conflict, "dropped")
	cancelled(2)

	ctx, leave := context.WithCancel(t.Context())
	status = d.register(ctx)
	leave()
	assert.Zero(t, <-status)
	cancelled(3)
	d.requireNothingHeld()

	status = d.register(t.Context())
	require.NoError(t, d.stop())
	assert.Equal(t, http.StatusServiceUnavailable, <-status)
}
