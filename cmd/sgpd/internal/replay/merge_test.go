package replay

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// A fickleMerger takes runs of random lengths, merges only some of them, and crashes now and then.
type fickleMerger struct {
	Target
	random   *rand.Rand
	crashes  bool
	all      engine.Batch
	position []byte

	merges, abandoned int
}

func (*fickleMerger) BatchBytes() int64                 { return mutation.BatchBytes(8) }
func (m *fickleMerger) Position(string) ([]byte, error) { return m.position, nil }

func (m *fickleMerger) Append(_ context.Context, b *engine.Batch) (engine.Report, error) {
	if m.crashes && m.random.IntN(12) == 0 {
		return engine.Report{}, errCrash
	}
	mutation.AppendRange(&m.all, b, 0, b.Len())
	_, position := mutation.BatchPosition(b)
	m.position = bytes.Clone(position)
	return engine.Report{Added: int64(b.Len())}, nil
}

func (m *fickleMerger) Apply(ctx context.Context, b *engine.Batch) (engine.Report, error) {
	return m.Append(ctx, b)
}

func (m *fickleMerger) Merge(ctx context.Context, _ int64, fill func(add func(*engine.Batch) bool)) (engine.Report, bool, error) {
	if m.random.IntN(5) == 0 {
		return engine.Report{}, false, nil
	}
	var run engine.Batch
	capacity := m.random.IntN(12)
	fill(func(b *engine.Batch) bool {
		capacity--
		if capacity < 0 || mutation.DeletesVertices(b) {
			return false
		}
		mutation.AppendRange(&run, b, 0, b.Len())
		run.SetPosition(mutation.BatchPosition(b))
		return true
	})
	if run.Len() == 0 {
		return engine.Report{}, false, nil
	} else if m.random.IntN(4) == 0 {
		m.abandoned++
		return engine.Report{}, false, nil
	}
	m.merges++
	report, err := m.Append(ctx, &run)
	return report, err == nil, err
}

// feedFile replays a log to a target from where that left it.
func feedFile(t *testing.T, feed *Feed, path string, opts mutlog.Options) error {
	file := &LogFile{Reopen: func(ctx context.Context) (*mutlog.Reader, error) { return mutlog.Open(ctx, path, opts) }}
	var done, total atomic.Int64
	file.Progress = func() (int64, int64) { return done.Load(), total.Load() }
	watched := opts
	watched.Progress = func(d, t int64) {
		done.Store(d)
		total.Store(t)
	}
	log, err := mutlog.Open(t.Context(), path, watched)
	require.NoError(t, err)
	defer log.Close()
	require.NoError(t, feed.Resume(log))
	return feed.Log(t.Context(), log, file)
}

func writeLog(t *testing.T, text []byte) string {
	path := filepath.Join(t.TempDir(), "log")
	require.NoError(t, os.WriteFile(path, text, 0o666))
	return path
}

func TestMergesFallbacksAndCrashesLoseAndRepeatNothing(t *testing.T) {
	var text []byte
	var want engine.Batch
	for v := range uint64(400) {
		switch {
		case v%97 == 96:
			text = fmt.Appendln(text, "dv", v)
			want.DeleteVertex(engine.IntID(v))
		case v%31 == 30:
			text = append(text, "# a comment\na bad\ncommit\n"...)
		default:
			text = fmt.Appendln(text, "a", v, v+1)
			want.AddEdge(engine.IntID(v), engine.IntID(v+1), 1)
		}
	}
	path, merges, abandoned := writeLog(t, text), 0, 0
	for seed := range uint64(40) {
		target := &fickleMerger{random: rand.New(rand.NewPCG(seed, 59)), crashes: seed%2 == 1}
		var report strings.Builder
		var totals Totals
		for err := errCrash; err != nil; {
			require.ErrorIs(t, err, errCrash)
			feed := &Feed{Engine: target, Report: &report, Totals: totals}
			err = feedFile(t, feed, path, mutlog.Options{BadLine: func(error) {}})
			totals = feed.Totals
		}
		require.Equal(t, want, target.all, "seed %d", seed)
		require.EqualValues(t, want.Len(), totals.Mutations)
		require.EqualValues(t, want.Len(), totals.Added)
		require.EqualValues(t, totals.Batches, strings.Count(report.String(), "\n"))
		merges, abandoned = merges+target.merges, abandoned+target.abandoned
	}
	require.NotZero(t, merges)
	require.NotZero(t, abandoned)
}

func TestTheBatchesBeforeABadLineAreCommittedWhetherOrNotTheyAreMerged(t *testing.T) {
	var text []byte
	for v := range 46 {
		text = fmt.Appendln(text, "a", v, v+1)
	}
	path := writeLog(t, append(text, "a bad\na 1 2\n"...))
	for seed := range uint64(20) {
		target := &fickleMerger{random: rand.New(rand.NewPCG(seed, 61))}
		require.ErrorContains(t, feedFile(t, &Feed{Engine: target}, path, mutlog.Options{}), "log:47")
		require.Equal(t, 8+6*6, target.all.Len(), "all but the batch with the bad line")
	}
}

func TestTheLengthOfALogIsEstimatedFromWhatHasBeenRead(t *testing.T) {
	done := int64(1000)
	g := newGauge(&LogFile{Progress: func() (int64, int64) { return done, 11_000 }})
	g.mutations = 50
	require.Zero(t, g.remaining(), "all that was parsed had been read before")
	done = 2000
	require.EqualValues(t, 450, g.remaining())
	done = 11_000
	require.Zero(t, g.remaining())
}
