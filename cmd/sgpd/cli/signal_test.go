package cli_test

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestKilledReplayResumes(t *testing.T) {
	t.Parallel()
	const replay = "replay log --batch 100 --analysis pagerank:iterations=10,model=selective,track=20%"
	w := newWorkspace(t)
	w.run("generate rmat --scale 12 --max-weight 9 --out graph --log log --mutations 20000")
	w.run("import graph --data whole")
	w.run(replay + " --data whole")
	w.run("import graph")

	random, killed := rand.New(rand.NewPCG(1, 2)), 0
	for range 12 {
		cmd := w.command(replay + " --report -")
		stdout, err := cmd.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		// With no lines to wait for, the kill lands in opening and recovery.
		reports, pause := bufio.NewScanner(stdout), 5*time.Millisecond
		lines := max(random.IntN(16)-4, 0)
		if lines == 0 {
			pause *= 12
		}
		for range lines {
			reports.Scan()
		}
		time.Sleep(time.Duration(random.Int64N(int64(pause))))
		require.NoError(t, cmd.Process.Kill())
		if cmd.Wait() != nil {
			require.Equal(t, -1, cmd.ProcessState.ExitCode(), stderrOf(cmd))
			killed++
		}
	}
	require.Positive(t, killed)

	w.run(replay)
	require.Equal(t, w.status("--data whole").Version, w.status("").Version, "each batch is applied once")
	for _, export := range []string{"export pagerank", "export --graph"} {
		require.Equal(t, w.digest(export+" --data whole"), w.digest(export))
	}
	w.run("verify")
}

// ownWorkspace has a store whose analysis says when it is computed.
func ownWorkspace(t *testing.T) workspace {
	w := newWorkspace(t)
	w.program = []string{"sgpd-own"}
	w.run("generate rmat --scale 6 --edge-factor 4 --out graph")
	w.run("import graph")
	w.run("analyze inflow:start=1")
	return w
}

func recomputes(w workspace) bool {
	cmd := w.command("top inflow")
	require.NoError(w.t, cmd.Run())
	return stderrOf(cmd) == "computing inflow\n"
}

func TestOnlyAKillCostsARecomputation(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGKILL} {
		w := ownWorkspace(t)
		require.False(t, recomputes(w))

		cmd := w.command("replay - --batch 1 --report -")
		stdin, err := cmd.StdinPipe()
		require.NoError(t, err)
		stdout, err := cmd.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		fmt.Fprintln(stdin, "a 1 1000")
		require.True(t, bufio.NewScanner(stdout).Scan(), "the batch is acknowledged while the pipe stays open")

		locked := w.command("status")
		require.Error(t, locked.Run())
		require.Contains(t, stderrOf(locked), "in use by another process")

		require.NoError(t, cmd.Process.Signal(signal))
		_, err = io.Copy(io.Discard, stdout)
		require.NoError(t, err)
		require.Error(t, cmd.Wait())
		if signal != syscall.SIGKILL {
			require.Equal(t, 1, cmd.ProcessState.ExitCode())
			require.Contains(t, stderrOf(cmd), "interrupted")
		}
		require.Equal(t, signal == syscall.SIGKILL, recomputes(w), signal)
		require.Contains(t, w.run("export --graph"), "1\t1000\n")
	}
}

func TestClosedPipeIsQuiet(t *testing.T) {
	t.Parallel()
	w := ownWorkspace(t)
	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	defer writer.Close()
	require.NoError(t, reader.Close())
	for _, words := range []string{
		"export inflow", "export --graph", "top inflow", "analyze inflow:start=1", "status", "status --json",
		"plan", "algorithms", "generate rmat --scale 8", "completion bash", "--help",
	} {
		cmd := w.command(words)
		cmd.Stdout = writer
		require.NoError(t, cmd.Run(), words)
		require.Empty(t, stderrOf(cmd), words)
	}
	require.False(t, recomputes(w))
}
