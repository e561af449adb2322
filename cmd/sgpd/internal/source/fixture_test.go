package source

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// patience only bounds a test that is failing.
const patience = 40 * time.Second

// A store is a Sink over a real engine, whose analysis refuses negative weights.
type store struct {
	t      testing.TB
	dir    string
	engine *engine.Engine

	mu        sync.Mutex
	capacity  int64                     // if not 0, stands for BatchBytes
	refuse    func(*engine.Batch) error // may turn a batch away before the engine
	mutations int                       // committed, so that a repeat shows
	log       bytes.Buffer
}

func newStore(t testing.TB) *store {
	s := &store{t: t, dir: filepath.Join(t.TempDir(), "store")}
	var err error
	s.engine, err = engine.Open(t.Context(), s.dir, engine.Options{
		Budget: 512 * mib, Threads: 1, Create: true, Algorithms: algorithms.All(), Analyses: []string{"sssp:source=0"},
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.engine.Close()) })
	return s
}

func (s *store) Submit(ctx context.Context, b *engine.Batch) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.refuse != nil {
		if err := s.refuse(b); err != nil {
			return err
		}
	}
	_, err := s.engine.Apply(ctx, b)
	if err == nil {
		s.mutations += b.Len()
	}
	return err
}

func (s *store) Position(name string) ([]byte, error) { return s.engine.Position(name) }

func (s *store) Status() engine.Status { return s.engine.Status() }

func (s *store) BatchBytes() int64 {
	if s.capacity > 0 {
		return s.capacity
	}
	return s.engine.BatchBytes()
}

func (s *store) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(line)
}

func (s *store) setRefuse(refuse func(*engine.Batch) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refuse = refuse
}

func (s *store) edges() (edges []oracle.Edge) {
	require.NoError(s.t, s.engine.Edges(s.t.Context(), func(src, dst engine.ID, weight float64) error {
		edges = append(edges, oracle.Edge{Src: src.String(), Dst: dst.String(), Weight: weight})
		return nil
	}))
	return edges
}

// requireGraph takes the edges in the form "1 2, 2 3".
func (s *store) requireGraph(want string) {
	s.t.Helper()
	var got []string
	for _, e := range s.edges() {
		got = append(got, e.Src+" "+e.Dst)
	}
	require.Equal(s.t, want, strings.Join(got, ", "))
}

// A run is a source that is being followed.
type run struct {
	*Source
	t    testing.TB
	stop func() error
}

func (s *store) follow(url string) run {
	source, err := Parse(url, Options{Dir: s.dir, Logger: slog.New(slog.NewTextHandler(s, nil))})
	require.NoError(s.t, err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- source.Run(ctx, s) }()
	r := run{source, s.t, sync.OnceValue(func() error { cancel(); return <-done })}
	s.t.Cleanup(func() { _ = r.stop() })
	return r
}

func await(t testing.TB, what string, look func() api.Source, reached func(api.Source) bool) api.Source {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; ; pause = min(2*pause, 20*time.Millisecond) {
		status := look()
		if reached(status) {
			return status
		} else if time.Now().After(deadline) || status.State == api.Failed {
			require.FailNowf(t, "waiting for "+what, "%+v", status)
		}
		time.Sleep(pause)
	}
}

func (r run) await(what string, reached func(api.Source) bool) api.Source {
	r.t.Helper()
	return await(r.t, what, r.Status, reached)
}

func (r run) awaitMessages(n int) api.Source {
	r.t.Helper()
	status := r.await(fmt.Sprint(n, " messages"), func(s api.Source) bool { return s.Messages >= uint64(n) })
	require.EqualValues(r.t, n, status.Messages)
	return status
}

func (r run) awaitState(state api.SourceState, cause string) api.Source {
	r.t.Helper()
	return r.await(string(state)+": "+cause, func(s api.Source) bool { return s.State == state && strings.Contains(s.Error, cause) })
}

// A history is a seeded series of messages, and what they should add up to.
// Each good one adds a witness edge that nothing else touches, beside
// mutations whose order matters.
type history struct {
	random *rand.Rand
	graph  *oracle.Graph
	// commuting keeps each message to the out-edges of its key, so that the order between keys cannot matter.
	commuting bool
	// lineByLine is for a file, in which a bad line does not take its neighbours with it.
	lineByLine bool

	messages, bad, mutations int
}

type keyed struct{ key, text string }

func newHistory(seed uint64) *history {
	return &history{random: rand.New(rand.NewPCG(seed, 1)), graph: oracle.New(false)}
}

func (h *history) vertex() string {
	if v := h.random.IntN(60); v < 50 {
		return fmt.Sprint(v)
	}
	return fmt.Sprintf("v%d", h.random.IntN(10))
}

func (h *history) next(n int) (messages []keyed) {
	for range n {
		key := h.vertex()
		var lines []string
		if h.random.IntN(60) == 0 {
			h.bad++
			if !h.lineByLine {
				lines = append(lines, "a spoiled "+key)
			}
			lines = append(lines, []string{"a 1 2 heavy", `{"op": "explode"}`, "a 1 2 -3"}[h.random.IntN(3)])
		} else {
			lines = h.good(key)
			h.mutations += len(lines)
		}
		h.messages++
		if h.lineByLine {
			h.messages += len(lines) - 1
		}
		messages = append(messages, keyed{key, strings.Join(lines, "\n")})
	}
	return messages
}

func (h *history) good(key string) []string {
	witness := fmt.Sprint(1000 + h.messages)
	h.graph.AddEdge(witness, "witness", 1)
	lines := []string{"a " + witness + " witness"}
	for range h.random.IntN(4) {
		dst, weight := h.vertex(), 1+h.random.IntN(9)
		switch kind := h.random.IntN(40); {
		case kind == 0 && !h.commuting:
			h.graph.DeleteVertex(dst)
			lines = append(lines, "dv "+dst)
		case kind < 14:
			h.graph.DeleteEdge(key, dst)
			lines = append(lines, "d "+key+" "+dst)
		case kind < 20:
			h.graph.AddEdge(key, dst, float64(weight))
			lines = append(lines, fmt.Sprintf(`{"op": "add_edge", "src": %q, "dst": %q, "weight": %d}`, key, dst, weight))
		default:
			h.graph.AddEdge(key, dst, float64(weight))
			lines = append(lines, fmt.Sprint("a ", key, " ", dst, " ", weight))
		}
	}
	return lines
}

// requireDone waits for the whole history, and checks that it counted once.
func (h *history) requireDone(s *store, r run) {
	s.t.Helper()
	status := r.awaitMessages(h.messages)
	require.EqualValues(s.t, h.bad, status.Bad)
	require.Equal(s.t, h.graph.Edges(), s.edges())
	s.mu.Lock()
	defer s.mu.Unlock()
	require.Equal(s.t, h.mutations, s.mutations)
}

func texts(each ...string) (messages []keyed) {
	for _, text := range each {
		messages = append(messages, keyed{text: text})
	}
	return messages
}
