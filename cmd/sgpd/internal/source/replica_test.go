package source

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// A replicaTest feeds one history to real daemons. The URLs differ in all that a position must not depend on.
type replicaTest struct {
	history   *history
	url, copy string
	send      func([]keyed)
	finish    func() // may be nil
}

func replicasAgree(t *testing.T, sgpd program) {
	t.Run("nats", func(t *testing.T) {
		t.Parallel()
		b := newNATS(t, nil)
		b.create()
		replicaTest{newHistory(11), b.url(), strings.Replace(b.url(), "127.0.0.1", "localhost", 1), b.send, nil}.run(t, sgpd)
	})
	t.Run("kafka by key", func(t *testing.T) {
		t.Parallel()
		b, h := newKafkaBroker(t).create(4), newHistory(12)
		h.commuting = true
		replicaTest{h, b.url(), "kafka://" + b.ListenAddrs()[1] + "/graph", b.send, nil}.run(t, sgpd)
	})
	t.Run("kafka by time", func(t *testing.T) {
		t.Parallel()
		b, h := newKafkaBroker(t).create(3), newHistory(13)
		finish := func() {
			b.beat()
			h.messages++ // the first beat is taken, and the others wait for its partition
		}
		replicaTest{h, b.url() + "?order=time", "kafka://" + b.ListenAddrs()[1] + "/graph?order=time", b.send, finish}.run(t, sgpd)
	})
	t.Run("file", func(t *testing.T) {
		t.Parallel()
		f, h := growingFile{t, tempFile(t, "")}, newHistory(14)
		h.lineByLine = true
		require.NoError(t, os.Link(f.path, f.path+".copy"))
		replicaTest{h, "file:" + f.path + "?name=log", "file:" + f.path + ".copy?name=log", f.send, nil}.run(t, sgpd)
	})
}

func (r replicaTest) run(t *testing.T, sgpd program) {
	h := r.history
	steady, crashing, seeded := sgpd.daemon(t, 512, 2), sgpd.daemon(t, 150, 1), sgpd.daemon(t, 256, 3)
	flags := []string{"--source", r.url, "--analysis=pagerank:iterations=10", "--analysis=sssp:source=0", "--analysis=wcc"}
	steady.start(flags...)

	// Mutations are idempotent, so a repeat would not show by itself. After each
	// crash the witnesses that the store has are reweighted, which a repeat would undo.
	var marked []string
	for round := range 4 {
		crashing.start(flags...)
		before := int(crashing.source().Messages)
		for range 4 {
			r.send(h.next(60))
		}
		crashing.awaitMessages(before + 20)
		if round == 1 {
			steady.awaitMessages(300)
			steady.run("", "backup", seeded.dir)
		}
		r.send(h.next(120))
		time.Sleep(time.Duration(h.random.IntN(30)) * time.Millisecond)
		crashing.Kill()
		r.send(h.next(30))

		export := crashing.run("", "export", "--graph")
		require.Equal(t, len(marked), strings.Count(export, markedWitness), "no message is applied twice")
		marked = witnesses(export)
		crashing.run(strings.Join(marked, " witness 2\n")+" witness 2\n", "replay", "-")
	}
	crashing.start(flags...)
	seeded.start("--source", r.copy)
	r.send(h.next(100))
	if r.finish != nil {
		r.finish()
	}
	for _, d := range []*daemon{steady, crashing, seeded} {
		status := d.awaitMessages(h.messages)
		require.Equal(t, []uint64{uint64(h.messages), uint64(h.bad)}, []uint64{status.Messages, status.Bad})
		d.stop()
	}
	require.Len(t, deadLetterRecords(t, crashing.dir), h.bad)
	require.Less(t, len(deadLetterRecords(t, seeded.dir)), h.bad, "it went on from the backup")
	require.Equal(t, len(marked), strings.Count(crashing.run("", "export", "--graph"), markedWitness), "no message is applied twice")
	crashing.run(strings.Join(marked, " witness 1\n")+" witness 1\n", "replay", "-")

	for _, what := range []string{"--graph", "pagerank", "sssp", "wcc"} {
		want := steady.run("", "export", what)
		require.Equal(t, want, crashing.run("", "export", what), what)
		require.Equal(t, want, seeded.run("", "export", what), what)
		requireOracle(t, h.graph, what, want)
	}
	crashing.run("", "verify")
}

const markedWitness = "\twitness\t2\n"

func witnesses(export string) (ids []string) {
	for line := range strings.Lines(export) {
		if fields := strings.Fields(line); fields[1] == "witness" {
			ids = append(ids, fields[0])
		}
	}
	return ids
}

func requireOracle(t *testing.T, g *oracle.Graph, what, export string) {
	if what == "--graph" {
		var want strings.Builder
		for _, e := range g.Edges() {
			fmt.Fprintf(&want, "%s\t%s\t%v\n", e.Src, e.Dst, e.Weight)
		}
		require.Equal(t, want.String(), export)
		return
	}
	got := map[string]string{}
	for _, line := range strings.Split(strings.TrimSpace(export), "\n")[1:] {
		id, value, _ := strings.Cut(line, "\t")
		got[id] = value
	}
	switch what {
	case "wcc":
		require.Equal(t, oracle.LeastConnected(g), got)
	case "pagerank":
		want, err := oracle.Run(g, "pagerank", map[string]string{"iterations": "10"})
		require.NoError(t, err)
		require.Len(t, got, len(want))
		for id, text := range got {
			value, err := strconv.ParseFloat(text, 64)
			require.NoError(t, err)
			require.InEpsilon(t, want[id][0], value, 0.01, id) // the oracle does not round messages
		}
	}
}
