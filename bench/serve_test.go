package bench

import (
	"bufio"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/testproc"
	"github.com/sgpd/sgpd/tools/generate"
)

const (
	serveBudget = 256 << 20
	servePhase  = 3 * time.Second
	// readEvery paces the point reads.
	readEvery = 2 * time.Millisecond
)

var (
	servePageRank = flag.String("serve.pagerank", "pagerank", "the `spec` of BenchmarkServe's PageRank")
	serveWeights  = flag.Int("serve.weights", 0, "give BenchmarkServe's edges weights up to `N`")
	serveBinary   = flag.String("serve.binary", "", "measure the sgpd at `path` in place of building one")
)

// BenchmarkServe loads the real daemon over loopback. Run it with -benchtime 1x.
func BenchmarkServe(b *testing.B) {
	w := rmat(b, *serveWeights)
	source := busiest(w.log)
	fresh := freshRuns(b, w.dir, *servePageRank, fmt.Sprint("sssp:source=", source))
	d := startDaemon(b, w)

	var alone float64
	for _, writers := range []int{1, 64} {
		b.Run(fmt.Sprint("writers=", writers), func(b *testing.B) {
			var reads []time.Duration
			var reader sync.WaitGroup
			before, began := d.status(b), time.Now()
			reader.Go(func() { reads = d.readFor(b, servePhase) })
			writes := d.writeFor(b, writers, servePhase)
			rate := float64(len(writes)) / time.Since(began).Seconds()
			reader.Wait()
			after := d.status(b)
			alone = cmp.Or(alone, rate)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(rate, "writes/s")
			b.ReportMetric(rate/alone, "times-one-writer")
			b.ReportMetric(float64(len(writes))/float64(after.Commits-before.Commits), "writes/commit")
			b.ReportMetric(ms(percentile(writes, 50)), "write-p50-ms")
			b.ReportMetric(ms(percentile(writes, 99)), "write-p99-ms")
			b.ReportMetric(ms(percentile(reads, 50)), "read-p50-ms")
			b.ReportMetric(ms(percentile(reads, 99)), "read-p99-ms")
			b.ReportMetric(ms(fresh[0]), "fresh-pagerank-ms")
			b.ReportMetric(ms(fresh[1]), "fresh-sssp-ms")
			b.ReportMetric(float64(after.Peak)/(1<<20), "peak-MiB")
		})
	}
	b.Run("no-ops", func(b *testing.B) {
		writers := make([]*connection, 50)
		for i := range writers {
			writers[i] = d.dial(b)
		}
		noOps(writers, 20_000) // until the heap has found its size
		heap, before, began := d.liveHeap(b), d.status(b), time.Now()
		noOps(writers, 100_000)
		after := d.status(b)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(100_000/time.Since(began).Seconds(), "writes/s")
		b.ReportMetric(float64(before.Resident)/(1<<20), "before-MiB")
		b.ReportMetric(float64(after.Resident)/(1<<20), "after-MiB")
		b.ReportMetric(heap/(1<<20), "live-heap-before-MiB")
		b.ReportMetric(d.liveHeap(b)/(1<<20), "live-heap-after-MiB")
		b.ReportMetric(float64(after.Peak)/(1<<20), "peak-MiB")
	})
	require.Contains(b, d.dial(b).ask("POST /v1/verify", ""), `"ok":true`)
	require.LessOrEqual(b, d.status(b).Peak, int64(serveBudget))
}

// busiest returns a vertex that reaches much of the graph.
func busiest(log []generate.Mutation) (vertex uint64) {
	counts := map[uint64]int{}
	for _, m := range log[:100_000] {
		counts[m.Src]++
		if counts[m.Src] > counts[vertex] {
			vertex = m.Src
		}
	}
	return vertex
}

// freshRuns registers the analyses, and returns the time of a fresh run of each.
func freshRuns(b *testing.B, dir string, specs ...string) []time.Duration {
	e, err := engine.Open(b.Context(), dir, engine.Options{Budget: serveBudget, Algorithms: algorithms.All(), Analyses: specs})
	require.NoError(b, err)
	var times []time.Duration
	for _, a := range e.Status().Analyses {
		r, err := e.Recompute(b.Context(), a.Name)
		require.NoError(b, err)
		times = append(times, r.Time)
	}
	require.NoError(b, e.Close())
	return times
}

func percentile(times []time.Duration, p int) time.Duration {
	slices.Sort(times)
	return times[len(times)*p/100]
}

type daemon struct {
	address string
	log     []generate.Mutation
	next    atomic.Int64 // in the log
}

func startDaemon(b *testing.B, w *workload) *daemon {
	binary := *serveBinary
	if binary == "" {
		binary = filepath.Join(b.TempDir(), "sgpd")
		output, err := exec.CommandContext(b.Context(), "go", "build", "-buildvcs=false", "-o", binary, "../cmd/sgpd").CombinedOutput()
		require.NoError(b, err, "%s", output)
	}
	cmd := exec.Command(binary, "serve", "--data", w.dir, "--budget", strconv.Itoa(serveBudget), "--listen", "127.0.0.1:0", "--log-format", "json", "--pprof")
	cmd.Env = append(os.Environ(), "SGPD_TOKEN=", "SGPD_TOKEN_FILE=")
	testproc.KillWithParent(cmd)
	stderr, err := cmd.StderrPipe()
	require.NoError(b, err)
	require.NoError(b, cmd.Start())
	b.Cleanup(func() {
		require.NoError(b, cmd.Process.Signal(syscall.SIGTERM))
		require.NoError(b, cmd.Wait())
	})
	var record struct{ Msg, Address string }
	for log := json.NewDecoder(stderr); record.Msg != "ready"; {
		require.NoError(b, log.Decode(&record))
	}
	return &daemon{address: record.Address, log: w.log}
}

// A connection costs the machine less than http.Client, which leaves more of it to the daemon.
type connection struct {
	b       *testing.B
	conn    net.Conn
	replies *bufio.Reader
}

func (d *daemon) dial(b *testing.B) *connection {
	conn, err := net.Dial("tcp", d.address)
	require.NoError(b, err)
	b.Cleanup(func() { assert.NoError(b, conn.Close()) })
	return &connection{b, conn, bufio.NewReader(conn)}
}

func (c *connection) ask(line, body string) string {
	_, err := fmt.Fprintf(c.conn, "%s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", line, len(body), body)
	require.NoError(c.b, err)
	response, err := http.ReadResponse(c.replies, nil)
	require.NoError(c.b, err)
	text, err := io.ReadAll(response.Body)
	require.NoError(c.b, err)
	require.Equal(c.b, http.StatusOK, response.StatusCode, text)
	return string(text)
}

type daemonStatus struct {
	Commits  int64
	Resident int64 `json:"resident_bytes"`
	Peak     int64 `json:"peak_resident_bytes"`
}

func (d *daemon) status(b *testing.B) daemonStatus {
	var status struct{ Daemon daemonStatus }
	require.NoError(b, json.NewDecoder(strings.NewReader(d.dial(b).ask("GET /v1/status", ""))).Decode(&status))
	return status.Daemon
}

// liveHeap returns the bytes that a collection leaves.
func (d *daemon) liveHeap(b *testing.B) (bytes float64) {
	_, line, _ := strings.Cut(d.dial(b).ask("GET /debug/pprof/heap?gc=1&debug=1", ""), "# HeapAlloc = ")
	_, err := fmt.Sscan(line, &bytes)
	require.NoError(b, err)
	return bytes
}

// writeFor has each writer send one edge of the log and wait for its results, over and over.
func (d *daemon) writeFor(b *testing.B, writers int, span time.Duration) []time.Duration {
	var group sync.WaitGroup
	latencies, end := make([][]time.Duration, writers), time.Now().Add(span)
	for i := range writers {
		c := d.dial(b)
		group.Go(func() {
			for began := time.Now(); began.Before(end); began = time.Now() {
				m := d.log[d.next.Add(1)]
				line := fmt.Sprintf("a %d %d %g", m.Src, m.Dst, m.Weight)
				if m.Delete {
					line = fmt.Sprintf("d %d %d", m.Src, m.Dst)
				}
				c.ask("POST /v1/mutations", line)
				latencies[i] = append(latencies[i], time.Since(began))
			}
		})
	}
	group.Wait()
	return slices.Concat(latencies...)
}

// readFor reads random vertices on a schedule. A read that an earlier one has
// held up counts from when it was due, so that a stall is not sampled only once.
func (d *daemon) readFor(b *testing.B, span time.Duration) (latencies []time.Duration) {
	c, random, due := d.dial(b), rand.New(rand.NewPCG(1, 1)), time.Now()
	for i := range int(span / readEvery) {
		m := d.log[random.IntN(len(d.log))]
		for !m.Delete { // the end of an edge that is there to be deleted exists
			m = d.log[random.IntN(len(d.log))]
		}
		due = due.Add(readEvery)
		time.Sleep(time.Until(due))
		c.ask(fmt.Sprintf("GET /v1/analyses/%s/vertices/%d", []string{"pagerank", "sssp"}[i%2], m.Dst), "")
		latencies = append(latencies, time.Since(due))
	}
	return latencies
}

// noOps sends batches that are empty or delete an edge that is not there, in turn.
func noOps(writers []*connection, batches int) {
	var group sync.WaitGroup
	for writer, c := range writers {
		group.Go(func() {
			for i := range batches / len(writers) / 2 {
				c.ask("POST /v1/mutations", "")
				c.ask("POST /v1/mutations", fmt.Sprintf("d absent-%d-%d 1", writer, i))
			}
		})
	}
	group.Wait()
}
