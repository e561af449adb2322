package cli_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// countsIn returns what a replay's summary says of its mutations.
func countsIn(t *testing.T, summary string) string {
	found := regexp.MustCompile(`Applied (\S+ mutations) in .*(: \S+ added.*)`).FindStringSubmatch(summary)
	require.NotNil(t, found, summary)
	return found[1] + found[2]
}

// killWhileMerging starts a command, and kills it once it is writing the tables of a merge.
func (w workspace) killWhileMerging(words, data string) {
	cmd := w.command(words)
	require.NoError(w.t, cmd.Start())
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for {
		if _, err := os.Stat(filepath.Join(w.dir, data, "scratch/merged")); err == nil {
			require.NoError(w.t, cmd.Process.Kill())
			require.Error(w.t, <-ended)
			return
		}
		select {
		case err := <-ended:
			require.FailNow(w.t, "the command ended without a merge", "%v: %s", err, stderrOf(cmd))
		case <-time.After(time.Millisecond):
		}
	}
}

// The graph is several times what the small budget could cache, and fits the large one.
func TestALongLogIsMergedWithinTheBudget(t *testing.T) {
	t.Parallel()
	const budget = 72
	w := measuredWorkspace(t)
	w.run("generate web --vertices 200k --edges 6M --out graph --log generated --mutations 1M")
	w.run("import graph --data batched")
	w.run("analyze pagerank:iterations=3 --data batched")
	for _, data := range []string{"merged", "killed", "skipping"} {
		require.NoError(t, os.CopyFS(filepath.Join(w.dir, data), os.DirFS(filepath.Join(w.dir, "batched"))))
	}
	// The log has new string ids, and two deleted vertices. The run before the first of those is too short to merge.
	var log strings.Builder
	for i, line := range strings.SplitAfter(w.get("generated"), "\n") {
		if i%100 == 0 {
			fmt.Fprintf(&log, "a page%d %d 0.5\n", i, i%1000)
		}
		if i == 60_000 || i == 990_000 {
			fmt.Fprintln(&log, "dv", i%997)
		}
		log.WriteString(line)
	}
	w.put("log", log.String())
	counts := countsIn(t, w.run("replay log --data batched --budget 4GiB"))
	requireSame := func(data string) {
		for _, export := range []string{"export pagerank", "export --graph"} {
			require.Equal(t, w.digest(export+" --data batched"), w.digest(export+" --data "+data), export)
		}
	}

	w.within(budget, "replay log --threads 2 --report report --data merged")
	require.Regexp(t, `"added":\d{6}`, w.get("report"), "one line of the report covers more than a batch could")
	requireSame("merged")
	w.run("verify --data merged")

	unmeasured := w
	unmeasured.program = w.program[2:]
	replay := fmt.Sprintf("replay log --threads 2 --budget %dMiB --data ", budget)
	unmeasured.killWhileMerging(replay+"killed", "killed")
	require.Contains(t, w.run(replay+"killed"), "Resumed log")
	requireSame("killed")

	// Bad lines that are skipped are counted once, although the start of the log is read twice.
	w.put("log", strings.Replace(log.String(), "a page1000 ", "a bad\na page1000 ", 1))
	summary := w.run(replay + "skipping --skip-bad-lines")
	require.Contains(t, summary, "Skipped 1 bad line\n")
	require.Equal(t, counts, countsIn(t, summary))
}
