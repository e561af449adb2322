package main

import (
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMain(m *testing.M) {
	if os.Getenv(launcherVariable) != "" {
		main()
		return
	}
	os.Setenv("GORACE", "atexit_sleep_ms=0") // or each launcher would idle for a second
	m.Run()
}

func compare(t *testing.T, args ...string) (string, error) {
	var out strings.Builder
	command := newCommand()
	command.SetArgs(args)
	command.SetOut(&out)
	command.SetErr(io.Discard)
	err := command.ExecuteContext(t.Context())
	return out.String(), err
}

func script(t *testing.T, dir, name, body string) string {
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, []byte("#!/bin/sh\n"+body+"\n"), 0o755))
	return path
}

func TestEndToEnd(t *testing.T) {
	work := t.TempDir()
	manual, binary := filepath.Join(work, "performance.md"), filepath.Join(work, "sgpd")
	text, err := os.ReadFile("../../docs/performance.md")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(manual, text, 0o644))
	peers := func(args ...string) (string, error) {
		return compare(t, append([]string{"peers", "--work", work, "--graphs", "rmat", "--scale", "10", "--rounds", "1"}, args...)...)
	}

	out, err := peers("--release=false", "--rows", "batch100,converge,lp,sssp,import,replay,memory")
	require.NoError(t, err)
	require.Regexp(t, `SSSP, batch of 1,000 \| [\d.,]+ ms \| RisGraph \| not run`, out)

	t.Run("a wrong peer is reported", func(t *testing.T) {
		script(t, work, graphBoltConverter, `printf 'AdjacencyGraph\n1\n1\n0\n0\n' >"$2"`)
		out, err := peers("--sgpd", binary, "--rows", "import", "--peers", work)
		require.NoError(t, err)
		require.Contains(t, out, "ms (wrong result)")
		require.Contains(t, out, "SSSP", "earlier rows are kept")
	})
	t.Run("a wrong Ingress is reported", func(t *testing.T) {
		script(t, work, ingressProgram, `while [ "$1" != -out_prefix ]; do shift; done; mkdir "$2"; echo 0 1 >"$2/result_frag_0"; yes 'Batch Time : 0.002' | head -7`)
		out, err := peers("--sgpd", binary, "--rows", convergeRow, "--peers", work)
		require.NoError(t, err)
		require.Contains(t, out, "| Ingress | 2 ms (wrong result)")
	})
	t.Run("a wrong sgpd ends the run", func(t *testing.T) {
		_, err := peers("--sgpd", twoIterations(t, work, binary), "--rows", "batch100")
		require.ErrorIs(t, err, errWrong)
	})
	t.Run("scale on Web", func(t *testing.T) { testScaleOnWeb(t, work, binary, manual) })
	t.Run("scale on Crawl", func(t *testing.T) { testScaleOnCrawl(t, work, binary) })
}

// twoIterations returns a binary that computes too few iterations.
func twoIterations(t *testing.T, work, binary string) string {
	return script(t, work, "wrong", `for a; do shift; set -- "$@" "$(echo "$a" | sed s/iterations=10/iterations=2/)"; done; exec '`+binary+`' "$@"`)
}

func TestBadUsage(t *testing.T) {
	work := t.TempDir()
	for want, args := range map[string][]string{
		`"batch7" is not one of`: {"peers", "--rows", "batch7"},
		`"grid" is not one of`:   {"peers", "--graphs", "grid"},
		"there is no folder":     {"peers", "--peers", filepath.Join(work, "none")},
		`"big" is not a count`:   {"scale", "--sizes", "big", "--graphs", "web", "--cached"},
		"--copies must be":       {"scale", "--copies", "0", "--cached"},
		"--baseline":             {"scale", "--baseline", filepath.Join(work, "none"), "--graphs", "web", "--cached"},
		"has no results":         {"write"},
	} {
		_, err := compare(t, append(args, "--work", work, "--sgpd", "false")...)
		require.ErrorContains(t, err, want)
	}
}

func TestUsageIsTheChildsOwn(t *testing.T) {
	s := &session{work: t.TempDir(), threads: 1}
	require.NoError(t, os.MkdirAll(s.scratch(), 0o755))
	ballast := strings.Repeat("x", 256<<20)
	_, idle, err := s.output(t.Context(), "true")
	require.NoError(t, err)
	require.Less(t, idle.PeakBytes, int64(128<<20))
	runtime.KeepAlive(ballast)

	_, busy, err := s.output(t.Context(), "dd", "if=/dev/zero", "of=/dev/null", "bs=134217728", "count=1")
	require.NoError(t, err)
	require.GreaterOrEqual(t, busy.PeakBytes, int64(128<<20))
}

func TestUnlinkedFilesCount(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs /proc")
	}
	dir, before := t.TempDir(), unlinkedBytes(os.Getpid())
	file, err := os.Create(filepath.Join(dir, "spill"))
	require.NoError(t, err)
	defer file.Close()
	_, err = file.WriteString(strings.Repeat("x", 1<<16))
	require.NoError(t, err)
	require.NoError(t, file.Sync())
	named := folderBytes(dir)
	require.Positive(t, named)
	require.NoError(t, os.Remove(file.Name()))
	require.Zero(t, folderBytes(dir))
	require.Equal(t, named, unlinkedBytes(os.Getpid())-before)
}
