package bench

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const importBudget = 96 << 20

// BenchmarkImportNames runs `sgpd import` on random edges between string ids,
// five edges to a vertex, under one budget. Time an edge should stay level.
func BenchmarkImportNames(b *testing.B) {
	if runtime.GOOS != "linux" {
		b.Skip("a child's peak memory is read from /proc")
	}
	binary := filepath.Join(b.TempDir(), "sgpd")
	output, err := exec.CommandContext(b.Context(), "go", "build", "-buildvcs=false", "-o", binary, "../cmd/sgpd").CombinedOutput()
	require.NoError(b, err, "%s", output)
	for _, millions := range []int{1, 3, 10} {
		b.Run(fmt.Sprintf("%dM", millions), func(b *testing.B) {
			edges := millions * 1_000_000
			path, peak := writeNamedEdges(b, edges), int64(0)
			for b.Loop() {
				peak = max(peak, runForPeak(b, binary, "import", path, "--data", b.TempDir(), "--budget", fmt.Sprint(importBudget)))
			}
			require.Positive(b, peak)
			require.LessOrEqual(b, peak, int64(importBudget))
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*edges), "ns/edge")
			b.ReportMetric(float64(peak)/(1<<20), "peak-MiB")
		})
	}
}

func writeNamedEdges(b *testing.B, edges int) string {
	file, err := os.Create(filepath.Join(b.TempDir(), "edges.tsv"))
	require.NoError(b, err)
	out, random := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 2))
	name := func() uint64 { return random.Uint64N(uint64(edges/5)) * 0x9e3779b97f4a7c15 >> 16 }
	for range edges {
		fmt.Fprintf(out, "user-%012x\tuser-%012x\n", name(), name())
	}
	require.NoError(b, out.Flush())
	require.NoError(b, file.Close())
	return file.Name()
}

// runForPeak runs a command and returns its last VmHWM, read every 5 ms. The
// figure from wait4 will not do, since it starts from this process's own.
func runForPeak(b *testing.B, program string, args ...string) (peak int64) {
	cmd, stderr := exec.CommandContext(b.Context(), program, args...), new(strings.Builder)
	cmd.Stderr = stderr
	require.NoError(b, cmd.Start())
	done := make(chan error, 1)
	go func() { done <- cmd.Wait() }()
	for tick := time.Tick(5 * time.Millisecond); ; {
		select {
		case err := <-done:
			require.NoError(b, err, stderr.String())
			return peak
		case <-tick:
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)) // empty once it has ended
			_, line, _ := strings.Cut(string(status), "VmHWM:")
			var kib int64
			if _, err := fmt.Sscan(line, &kib); err == nil {
				peak = kib << 10
			}
		}
	}
}
