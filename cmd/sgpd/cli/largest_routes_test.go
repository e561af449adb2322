package cli_test

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/daemontest"
)

// A routeCase is a request. Its method is that of its route.
type routeCase struct {
	target, body string
	// status is 200 unless it is given. In a crowd 429 is allowed too, except for a read that waits its turn.
	status int
	waits  bool
	// crowd is how many are sent at once, 32 unless it is given.
	crowd int
}

// routeCases has the cases of each route, for the store of the star.
func (in largestInput) routeCases() map[string][]routeCase {
	const near, lp = "/v1/analyses/near", "/v1/analyses/lp"
	escape := url.QueryEscape
	wide, last, everything := escape(in.ids[1]), escape(in.path[longIDHops]), fmt.Sprint(math.MaxInt64)
	batch := "a 0 " + strings.Join(in.path[1:4], "\na 0 ")
	form := "id=" + strings.Join(append(in.ids[:7:7], slices.Repeat([]string{in.absent}, 8)...), "&id=")
	return map[string][]routeCase{
		"GET /":             {{target: "/?" + wide}},
		"GET /healthz":      {{target: "/healthz?" + wide}},
		"GET /readyz":       {{target: "/readyz?" + wide}},
		"GET /metrics":      {{target: "/metrics"}},
		"GET /openapi.json": {{target: "/openapi.json"}},
		"GET /v1/status":    {{target: "/v1/status", waits: true}},
		"GET /v1/position":  {{target: "/v1/position?source=" + wide}},
		"PUT /v1/window":    {{target: "/v1/window", body: `{"seconds":0}` + strings.Repeat(" ", 250_000)}},
		"POST /v1/plan":     {{target: "/v1/plan", body: `{"budget_bytes":1000000000,"analyses":["bfs:source=` + in.ids[0] + `"]}`}},
		"POST /v1/verify":   {{target: "/v1/verify", crowd: 6}},
		"POST /v1/backup":   {{target: "/v1/backup", crowd: 4}},
		"GET /v1/backup":    {{target: "/v1/backup", crowd: 6}},

		"POST /v1/mutations": {
			{target: "/v1/mutations", body: "sv " + in.ids[1] + " posted" + strings.Repeat(" 1", 5000)},
			{target: "/v1/mutations", body: "av " + strings.Join(in.ids[:8], "\nav ")},
		},
		"POST /v1/what-if": {
			{target: "/v1/what-if?limit=10000", body: "d 0 " + in.ids[0], crowd: 8},
			{target: "/v1/what-if?id=" + last, body: batch, crowd: 8},
		},

		"GET /v1/analyses":           {{target: "/v1/analyses", waits: true}},
		"GET /v1/analyses/{name}":    {{target: "/v1/analyses/far", waits: true}, {target: "/v1/analyses/" + wide, status: 404}},
		"PUT /v1/analyses/{name}":    {{target: "/v1/analyses/far", body: `{"spec":"bfs:source=` + in.ids[1] + `"}`}},
		"DELETE /v1/analyses/{name}": {{target: "/v1/analyses/" + wide, status: 404}},

		"GET /v1/analyses/{name}/vertices/{id}": {{target: lp + "/vertices/" + escape(in.ids[2])}, {target: near + "/vertices/" + escape(in.absent), status: 404}},
		"GET /v1/analyses/{name}/vertices":      {{target: lp + "/vertices?ids=0" + strings.Repeat(",0", 9999) + "&format=tsv"}, {target: lp + "/vertices?id=" + wide}},
		"POST /v1/analyses/{name}/vertices":     {{target: lp + "/vertices", body: form}, {target: near + "/vertices?format=parquet", body: form}},
		"GET /v1/analyses/{name}/top": {
			{target: near + "/top?k=" + everything, waits: true, crowd: 4},
			{target: near + "/top?k=10", waits: true},
			{target: lp + "/top?k=20&format=jsonl", waits: true},
			{target: "/v1/analyses/wcc/top?k=500&format=parquet", crowd: 8},
		},
		"GET /v1/analyses/{name}/path/{id}": {{target: near + "/path/" + last}},
		"GET /v1/analyses/{name}/path":      {{target: near + "/path?format=csv&id=" + last}},
		"GET /v1/analyses/{name}/export":    {{target: near + "/export", waits: true, crowd: 8}, {target: "/v1/analyses/wcc/export?format=parquet", crowd: 4}},
		"GET /v1/analyses/{name}/changes":   {{target: "/v1/analyses/wcc/changes", crowd: 7}},

		"GET /v1/vertices/{id}": {{target: "/v1/vertices/0?limit=1000", waits: true}, {target: "/v1/vertices/" + wide, crowd: 16}},
		"GET /v1/vertices":      {{target: "/v1/vertices?limit=0&id=" + wide, crowd: 16}},
		"GET /v1/graph/export":  {{target: "/v1/graph/export?format=jsonl", crowd: 4}},
	}
}

// serveAtLeastBudget returns a daemon that is ready, and its budget.
func (in largestInput) serveAtLeastBudget(data string) (*daemontest.Daemon, int64) {
	words := "serve --listen 127.0.0.1:0 --backup-dir backups --data " + data
	mib := in.figure(words)
	in.program = in.program[2:] // the daemon tells its own peak
	return daemontest.Start(in.t, in.command(fmt.Sprintf("%s --budget %dMiB", words, mib)), filepath.Join(in.dir, data)), int64(mib) << 20
}

// A routeRun sends cases to one daemon.
type routeRun struct {
	largestInput
	daemon *daemontest.Daemon
	budget int64
	client *http.Client
	peak   int64
}

func (in largestInput) startRouteRun(data string) *routeRun {
	r := &routeRun{largestInput: in, client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	r.daemon, r.budget = in.serveAtLeastBudget(data)
	return r
}

func (in largestInput) askRoutes() {
	cases := in.routeCases()
	routes := slices.Sorted(maps.Keys(cases))
	require.Equal(in.t, promised(in.t, "http.txt", `^([A-Z]+ /[^ ,]*) requires `), routes, "each route has its cases")
	star := in.startRouteRun("sgpd-data")
	for _, route := range routes {
		for _, c := range cases[route] {
			star.askSinglyAndInACrowd(route, c)
		}
	}
	star.measure("every route at once", func() {
		var crowd sync.WaitGroup
		for _, route := range routes {
			for _, c := range cases[route] {
				if !isFeed(route) {
					crowd.Go(func() { star.ask(route, c, true) })
				}
			}
		}
		crowd.Wait()
	})
	star.daemon.Stop()

	chain := in.startRouteRun("chain-data")
	chain.askSinglyAndInACrowd("GET", routeCase{target: fmt.Sprint("/v1/analyses/near/path/", chainHops, "?format=tsv"), waits: true, crowd: 16})
	chain.askSinglyAndInACrowd("GET", routeCase{target: "/v1/analyses/near/top?k=50000", waits: true, crowd: 8})
	chain.daemon.Stop()
}

func isFeed(route string) bool { return strings.HasSuffix(route, "/changes") }

func (r *routeRun) askSinglyAndInACrowd(route string, c routeCase) {
	r.measure(fmt.Sprintf("%s, as %.50s", route, c.target), func() {
		if isFeed(route) {
			r.follow(c, 1)
			r.follow(c, c.crowd)
			return
		}
		r.ask(route, c, false)
		var crowd sync.WaitGroup
		for range cmp.Or(c.crowd, 32) {
			crowd.Go(func() { r.ask(route, c, true) })
		}
		crowd.Wait()
	})
}

// measure blames work if it raises the daemon's peak beyond the budget.
func (r *routeRun) measure(name string, work func()) {
	began := time.Now()
	work()
	peak := r.daemon.Status().Daemon.PeakResidentBytes
	r.t.Logf("%5.1f of %d MiB in %.1fs: %s", float64(peak)/(1<<20), r.budget>>20, time.Since(began).Seconds(), name)
	require.Positive(r.t, peak)
	if peak > r.peak {
		assert.LessOrEqual(r.t, peak, r.budget, name)
	}
	r.peak = peak
}

func (r *routeRun) ask(route string, c routeCase, crowded bool) {
	status, start := r.send(route, c)
	// A lone request can still meet the room of the one before it, which is released just after its reply.
	for tries := 0; status == http.StatusTooManyRequests && !crowded && !c.waits && tries < 20; tries++ {
		time.Sleep(50 * time.Millisecond)
		status, start = r.send(route, c)
	}
	if !crowded || c.waits || status != http.StatusTooManyRequests {
		assert.Equal(r.t, cmp.Or(c.status, http.StatusOK), status, "%s: %s", route, start)
	}
}

// send reads a whole reply, and returns its status and its first bytes.
func (r *routeRun) send(route string, c routeCase) (status int, start []byte) {
	method, _, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(r.t.Context(), method, r.daemon.URL+c.target, strings.NewReader(c.body))
	require.NoError(r.t, err)
	response, err := r.client.Do(request)
	if !assert.NoError(r.t, err, route) {
		return 0, nil
	}
	defer response.Body.Close()
	start, _ = io.ReadAll(io.LimitReader(response.Body, 300)) // the next read repeats an error
	_, err = io.Copy(io.Discard, response.Body)
	assert.NoError(r.t, err, route)
	return response.StatusCode, start
}

// follow has some listeners read two versions, which cut the path of long ids off and join it again.
func (r *routeRun) follow(c routeCase, listeners int) {
	var crowd sync.WaitGroup
	for range listeners {
		response, err := r.client.Get(r.daemon.URL + c.target)
		require.NoError(r.t, err)
		require.Equal(r.t, http.StatusOK, response.StatusCode)
		crowd.Go(func() {
			defer response.Body.Close()
			events, versions := bufio.NewScanner(response.Body), 0
			events.Buffer(nil, longestLine)
			for versions < 2 && events.Scan() {
				if strings.HasSuffix(events.Text(), `"last":true}`) {
					versions++
				}
			}
			assert.Equal(r.t, 2, versions, events.Err())
		})
	}
	for _, op := range []string{"d", "a"} {
		r.ask("POST", routeCase{target: "/v1/mutations", body: op + " 0 " + r.ids[0]}, false)
	}
	crowd.Wait()
}
