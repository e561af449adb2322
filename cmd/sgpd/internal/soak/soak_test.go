package soak

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/cli"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/daemontest"
)

var (
	duration = flag.Duration("soak", 0, "soak a larger graph for this long, which should be ten minutes or more")
	pace     = flag.Duration("soak.pace", 125*time.Millisecond, "the least time for a step of a long soak")
)

const budget = 128 * mib

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"sgpd": func() { cli.Main(leaky) }})
}

// A soak is a daemon and all that works on it.
type soak struct {
	*daemontest.Daemon
	t              *testing.T
	client         *http.Client
	store, backups string
	passing        []string // the specs of analyses that come and go

	churn      *churn
	followed   *os.File
	appended   uint64 // its lines
	steps      atomic.Int64
	over       atomic.Bool
	lastBackup string

	scrape string
	series []*series
}

func start(t *testing.T, size shape, passing ...string) *soak {
	if runtime.GOOS != "linux" {
		t.Skip("the process is measured through /proc")
	}
	dir := t.TempDir()
	s := &soak{
		t: t, client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 32}}, passing: passing,
		store: filepath.Join(dir, "store"), backups: filepath.Join(dir, "backups"), churn: newChurn(size), series: newSeries(),
	}
	var err error
	s.followed, err = os.Create(filepath.Join(dir, "followed.log"))
	require.NoError(t, err)
	t.Cleanup(func() { s.followed.Close() })
	serve := s.command("serve", "--data", s.store, "--listen", "127.0.0.1:0", "--backup-dir", s.backups,
		"--source", s.followed.Name(), "--window", fmt.Sprint(size.window, "s"))
	for _, a := range analyses {
		serve.Args = append(serve.Args, "--analysis", a.name+"="+a.spec)
	}
	s.Daemon = daemontest.Start(t, serve, s.store)
	return s
}

func (s *soak) command(args ...string) *exec.Cmd {
	cmd := exec.Command("sgpd", append(args, "--threads", "2", "--budget", fmt.Sprint(budget))...)
	cmd.Dir, cmd.Env = filepath.Dir(s.store), daemontest.Environ()
	return cmd
}

// run writes and samples for as long as more says, while the clients do their jobs.
func (s *soak) run(more func(step int) bool) {
	s.send("POST /v1/mutations", s.churn.next(), "")
	var all sync.WaitGroup
	defer all.Wait()
	defer s.over.Store(true)
	for _, c := range clients {
		all.Go(func() {
			turn := 0
			for due := int64(c.every); s.awaitSteps(due - s.steps.Load()); turn++ {
				due = s.steps.Load() + int64(c.every)
				c.job(s, turn)
			}
			s.t.Logf("%d turns of %s", turn, c.name)
			assert.Positive(s.t, turn, c.name)
		})
	}
	for step := 1; more(step) && !s.t.Failed(); step++ {
		s.write(step, s.churn.next())
		s.steps.Add(1)
		if step%3 == 0 {
			s.scrape = string(s.ask("GET /metrics"))
			for _, series := range s.series {
				series.samples = append(series.samples, series.measure(s))
			}
		}
	}
}

// awaitSteps reports whether the soak goes on after n more steps.
func (s *soak) awaitSteps(n int64) bool {
	for until := s.steps.Load() + n; s.steps.Load() < until && !s.over.Load(); {
		time.Sleep(5 * time.Millisecond)
	}
	return !s.over.Load()
}

// growing names what has grown since the warm-up.
func (s *soak) growing(evenSlow bool) (names []string) {
	require.False(s.t, s.t.Failed())
	for _, series := range s.series {
		s.t.Log(series)
		if series.grows() && (evenSlow || !series.slow) {
			names = append(names, series.name)
		}
	}
	return names
}

var small = shape{arrivals: 3, edges: 24, window: 20, stay: 30}

func TestSoak(t *testing.T) {
	t.Parallel()
	size, long := small, *duration > 0
	if long {
		size = shape{arrivals: 20, edges: 160, window: 300, stay: 500}
	}
	s := start(t, size, "katz:alpha=0.0001,iterations=5", "bfs:source=1", "lcc", "pagerank:model=minimal,iterations=5", "degree",
		"php:source=0,model=stateless,iterations=3")
	if long {
		s.fillKeys()
	}
	began := time.Now()
	s.run(func(step int) bool {
		if !long {
			return step <= 160
		}
		time.Sleep(time.Until(began.Add(time.Duration(step) * *pace)))
		return time.Since(began) < *duration
	})
	assert.Empty(t, s.growing(long), "these keep growing")

	assert.True(t, decode[api.Verified](s, s.ask("POST /v1/verify")).OK)
	s.compare(s.churn.model.Graph)
	status := decode[api.Status](s, s.ask("GET /v1/status"))
	t.Logf("%v, %d steps, %d mutations, %d expiries, %d ids; %d vertices and %d edges remain; %.0f s of CPU; peak %.1f of %d MiB",
		time.Since(began).Round(time.Second), s.churn.step, s.churn.mutations, s.churn.expired, s.churn.step*size.arrivals,
		status.Vertices, status.Edges, s.metric("process_cpu_seconds_total"), float64(status.Daemon.PeakResidentBytes)/mib, budget/mib)
	assert.Positive(t, s.churn.expired)
	assert.Zero(t, status.Daemon.Sources[0].Bad)
	if !daemontest.UnderRace() {
		assert.LessOrEqual(t, status.Daemon.PeakResidentBytes, int64(budget))
	}
	s.Stop()
	for _, dir := range []string{s.store, s.lastBackup} {
		output, err := s.command("verify", "--data", dir).CombinedOutput()
		assert.NoError(t, err, "%s", output)
	}
}

func TestSoakFindsLeaks(t *testing.T) {
	t.Parallel()
	s := start(t, small, "leaky")
	s.run(func(step int) bool { return step <= 120 })
	growing := s.growing(true)
	for _, series := range s.series {
		assert.Contains(t, growing, series.name)
	}
}
