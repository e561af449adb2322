package soak

import (
	"bufio"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/daemontest"
)

var streamEvents = flag.Int("soak.events", 0, "feed each stream this many events, which should be ten million or more, and judge its rate too")

// A stream gives its n-th event, for a window that holds so many events.
type stream struct {
	name string
	// newVertexEvery is how many events bring one new vertex.
	newVertexEvery int
	event          func(n, window int) (op, src, dst string)
}

// recent picks a number before n, the same each time, and near enough that it is well inside a window.
func recent(n, window int) int { return max(n-1-int(uint32(n)*2654435761>>8)%(window/8), 0) }

var streams = []stream{
	{"integers", 1, func(n, _ int) (op, src, dst string) { return "a", strconv.Itoa(n + 1), strconv.Itoa(n) }},
	{"strings", 1, func(n, window int) (op, src, dst string) { return "a", user(n + 1), user(recent(n, window)) }},
	{"deletions", 2, func(n, window int) (op, src, dst string) {
		op, login := "a", n/2
		if n%2 == 1 {
			op, login = "d", max(login-window/8, 0)
		}
		return op, fmt.Sprint("session-", login), fmt.Sprint("host-", login%(window/200))
	}},
	{"hub", 1, func(n, window int) (op, src, dst string) {
		if n%10 == 0 {
			return "a", strconv.Itoa(n + 1), "hub"
		}
		return "a", strconv.Itoa(n + 1), strconv.Itoa(recent(n, window))
	}},
}

const eventsPerSecond = 100

// write makes the stream's file, and returns the vertices and edges that its last window leaves.
func (s stream) write(t *testing.T, path string, events, window int) (vertices, edges int) {
	file, err := os.Create(path)
	require.NoError(t, err)
	out := bufio.NewWriter(file)
	fmt.Fprintln(out, "op,src,dst,time")
	named, present := map[string]bool{}, map[[2]string]bool{}
	for n := range events {
		op, src, dst := s.event(n, window)
		fmt.Fprintf(out, "%s,%s,%s,%d\n", op, src, dst, epoch+n/eventsPerSecond)
		if n >= events-window {
			named[src], named[dst] = true, true
			present[[2]string{src, dst}] = true
			if op == "d" {
				delete(present, [2]string{src, dst})
			}
		}
	}
	require.NoError(t, out.Flush())
	require.NoError(t, file.Close())
	return len(named), len(present)
}

// A tenth is what was measured over a tenth of a stream.
type tenth struct {
	rate           float64 // events a second
	memory, disk   int64   // peaks, in bytes
	fewestVertices int64
	arrays         int64 // the most that the plan had for arrays by vertex
}

var peakLine = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// takePeak returns a process's peak resident bytes since it was last called.
func takePeak(t *testing.T, pid int) int64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	require.NoError(t, err)
	kib, err := strconv.ParseInt(string(peakLine.FindSubmatch(status)[1]), 10, 64)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", pid), []byte("5"), 0))
	return kib << 10
}

// follow samples a daemon until it has committed all the events. It fails if the daemon stops making progress.
func follow(t *testing.T, d *daemontest.Daemon, store string, events int, interval time.Duration) (tenths [10]tenth) {
	began, moved, done := time.Now(), time.Now(), 0
	for i := range tenths {
		p, first := &tenths[i], done
		for p.fewestVertices = 1 << 62; done < events/10*(i+1) || p.disk == 0; time.Sleep(interval) {
			status := d.Status()
			if now := int(status.Daemon.Mutations); now > done {
				done, moved = now, time.Now()
			}
			require.Less(t, time.Since(moved), 2*time.Minute, "the stream has stopped after %d events", done)
			p.disk, p.fewestVertices = max(p.disk, int64(folderBytes(store))), min(p.fewestVertices, status.Vertices)
			p.arrays = max(p.arrays, status.Memory.Vertices)
		}
		p.rate, p.memory = float64(done-first)/time.Since(began).Seconds(), takePeak(t, d.PID)
		began = time.Now()
		t.Logf("tenth %2d: %6.0f events/s, peak %5.1f MiB resident, %5.1f MiB on disk, at least %d vertices",
			i+1, p.rate, float64(p.memory)/mib, float64(p.disk)/mib, p.fewestVertices)
	}
	return tenths
}

func TestLongStreams(t *testing.T) {
	if runtime.GOOS != "linux" || daemontest.UnderRace() {
		t.Skip("the process is measured through /proc, and without the race detector")
	}
	binary := filepath.Join(t.TempDir(), "sgpd")
	require.NoError(t, daemontest.Build(binary))
	events, alive, interval := 200_000, 4000, 5*time.Millisecond
	if *streamEvents > 0 {
		events, alive, interval = *streamEvents, 100_000, 150*time.Millisecond
	}
	for _, s := range streams {
		t.Run(s.name, func(t *testing.T) {
			dir, window := t.TempDir(), alive*s.newVertexEvery+eventsPerSecond
			store, source := filepath.Join(dir, "store"), filepath.Join(dir, "events.csv")
			vertices, edges := s.write(t, source, events, window)
			command := func(args ...string) *exec.Cmd {
				cmd := exec.Command(binary, append(args, "--data", store, "--threads", "2", "--budget", fmt.Sprint(budget))...)
				cmd.Env = daemontest.Environ()
				return cmd
			}
			// A checkpoint takes more disk for a moment, so the peaks of two tenths compare only if both have some.
			d := daemontest.Start(t, command("serve", "--listen", "127.0.0.1:0", "--source", source, "--checkpoint", "5s",
				"--window", fmt.Sprint(window/eventsPerSecond, "s"), "--analysis", "pagerank", "--analysis", "wcc"), store)
			tenths := follow(t, d, store, events, interval)
			d.Stop()

			d = daemontest.Start(t, command("serve", "--listen", "127.0.0.1:0"), store)
			status := d.Status()
			assert.Equal(t, [2]int64{int64(vertices), int64(edges)}, [2]int64{status.Vertices, status.Edges})
			output, err := command("verify").CombinedOutput()
			require.NoError(t, err, "%s", output)
			d.Stop()

			for _, p := range tenths[1:] {
				assert.GreaterOrEqual(t, p.fewestVertices, int64(alive))
				assert.LessOrEqual(t, max(p.memory, tenths[0].memory), int64(budget))
			}
			second, fifth, last := tenths[1], tenths[4], tenths[9]
			assert.LessOrEqual(t, last.arrays, fifth.arrays*11/10)
			if *streamEvents > 0 {
				assert.GreaterOrEqual(t, last.rate, 0.8*second.rate)
				assert.InEpsilon(t, fifth.memory, last.memory, 0.1)
				assert.InEpsilon(t, fifth.disk, last.disk, 0.1)
			}
		})
	}
}
