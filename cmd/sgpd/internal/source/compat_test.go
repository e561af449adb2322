package source

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/compat"
)

func TestOptionsAndPositionsAreKept(t *testing.T) {
	lines := append(compat.Members[position]("position ."+positionKey), compat.Members[api.BadMessage]("bad message ")...)
	for kind, url := range map[string]string{"file": "file:///log", "kafka": "kafka://localhost/graph", "nats": "nats://localhost/GRAPH"} {
		_, err := Parse(url+"?unheard-of=1", Options{})
		require.ErrorContains(t, err, "the options are ")
		_, options, _ := strings.Cut(err.Error(), "the options are ")
		for option := range strings.SplitSeq(options, ", ") {
			lines = append(lines, fmt.Sprintf("source %s, option %s", kind, option))
		}
	}
	compat.Check(t, "../../../../api/sources.txt", lines)
}

// recordSources makes a store that has followed a source of each kind for three
// messages, of which the second was bad.
func recordSources(t *testing.T, dir string) {
	s := newStore(t)

	log := filepath.Join(dir, "log")
	require.NoError(t, os.WriteFile(log, []byte("a 1 2\na 1 2 heavy\na 2 3\n"), 0o666))
	kafka := newKafkaBroker(t).create(2)
	kafka.produce(kafka.record(0, "a 3 4"), kafka.record(1, "a 1 2 heavy"), kafka.record(1, "a 4 5"))
	nats := newNATS(t, nil)
	nats.create()
	nats.send(texts("a 5 6", "a 1 2 heavy", "a 6 7"))

	for _, url := range []string{"file://" + log + "?name=file", kafka.url(), nats.url() + "?subject=graph.k"} {
		r := s.follow(url)
		r.awaitMessages(3)
		require.NoError(t, r.stop())
	}
	require.NoError(t, s.engine.Close())
	deadLetters, err := filepath.Glob(filepath.Join(s.dir, deadLetterFolder, "file-*"))
	require.NoError(t, err)
	text, err := os.ReadFile(deadLetters[0])
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(deadLetters[0], bytes.ReplaceAll(text, []byte(dir), nil), 0o666)) // it names no folder of the recording machine
	require.NoError(t, os.CopyFS(filepath.Join(dir, "store"), os.DirFS(s.dir)))
}

func TestSourcesResumeWhereTheFirstReleaseLeftThem(t *testing.T) {
	dir := compat.Fixture(t, "testdata/format-1.zip", func(dir string) { recordSources(t, dir) })
	s := &store{t: t, dir: filepath.Join(dir, "store")}
	var err error
	s.engine, err = engine.Open(t.Context(), s.dir, engine.Options{Budget: 512 * mib, Algorithms: algorithms.All()})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.engine.Close()) })

	// The brokers that it followed are gone, so their sources are made ready but not run.
	for url, next := range map[string][]int64{"kafka://localhost/graph": {1, 2}, "nats://localhost/GRAPH?subject=graph.k": {4}} {
		source, err := Parse(url, Options{Dir: s.dir})
		require.NoError(t, err)
		w, err := newWriter(source, s)
		require.NoError(t, err)
		assert.NotEmpty(t, w.position.Stream, url)
		require.Len(t, w.position.Lanes, len(next), url)
		for i, l := range w.position.Lanes {
			assert.Equal(t, [2]int64{next[i], next[i] - 1}, [2]int64{l.Next, l.Last}, url)
			assert.NotZero(t, l.Stamp, url)
		}
		stored, err := s.Position(source.name)
		require.NoError(t, err)
		again, err := w.position.encode()
		require.NoError(t, err)
		assert.JSONEq(t, string(stored), string(again), "every member is understood")
		requireOneBadOf(t, 3, source.Status())
	}

	log := filepath.Join(dir, "log")
	text, err := os.ReadFile(log)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(log, append(text, "a 7 8\n"...), 0o666))
	r := s.follow("file://" + log + "?name=file")
	requireOneBadOf(t, 4, r.awaitMessages(4))
	require.NoError(t, r.stop())
	assert.Equal(t, 1, s.mutations)
	s.requireGraph("1 2, 2 3, 3 4, 4 5, 5 6, 6 7, 7 8")
}

func requireOneBadOf(t *testing.T, messages uint64, status api.Source) {
	t.Helper()
	require.Equal(t, [2]uint64{messages, 1}, [2]uint64{status.Messages, status.Bad}, status.Name)
	require.Len(t, status.LatestBad, 1, status.Name)
	require.Equal(t, "a 1 2 heavy", status.LatestBad[0].Text, status.Name)
}
