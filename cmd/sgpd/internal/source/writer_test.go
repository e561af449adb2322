package source

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
)

// eachKind runs a test on each kind of source that has a position.
func eachKind(t *testing.T, test func(t *testing.T, h *history, url string, send func([]keyed))) {
	t.Parallel()
	t.Run("nats", func(t *testing.T) {
		b := newNATS(t, nil)
		b.create()
		test(t, newHistory(1), b.url(), b.send)
	})
	t.Run("kafka", func(t *testing.T) {
		b, h := newKafkaBroker(t).create(3), newHistory(2)
		h.commuting = true
		test(t, h, b.url(), b.send)
	})
	t.Run("file", func(t *testing.T) {
		f, h := growingFile{t, tempFile(t, "")}, newHistory(3)
		h.lineByLine = true
		test(t, h, f.path, f.send)
	})
}

func deadLetterRecords(t *testing.T, dir string) (records []api.BadMessage) {
	paths, err := filepath.Glob(filepath.Join(dir, deadLetterFolder, "*.jsonl"))
	require.NoError(t, err)
	require.Len(t, paths, 1)
	text, err := os.ReadFile(paths[0])
	require.NoError(t, err)
	for line := range strings.Lines(string(text)) {
		var m api.BadMessage
		require.NoError(t, json.Unmarshal([]byte(line), &m))
		records = append(records, m)
	}
	return records
}

func TestWhatIsBadDoesNotDependOnBatches(t *testing.T) {
	eachKind(t, func(t *testing.T, h *history, url string, send func([]keyed)) {
		send(h.next(300))
		var bad [][]string
		for _, capacity := range []int64{0, 8 << 10} {
			s := newStore(t)
			s.capacity = capacity
			h.requireDone(s, s.follow(url))
			var found []string
			for _, m := range deadLetterRecords(t, s.dir) {
				found = append(found, m.Place+" "+m.Text+" "+m.Cause)
			}
			bad = append(bad, found)
		}
		require.Len(t, bad[0], h.bad)
		require.ElementsMatch(t, bad[0], bad[1])
	})
}

// A store that fails stands for a crash between staging bad messages and committing them.
func TestEachMessageCountsOnceAcrossFailures(t *testing.T) {
	eachKind(t, func(t *testing.T, h *history, url string, send func([]keyed)) {
		send(h.next(400))
		s, broken := newStore(t), errors.New("the store broke")
		for failures := 0; ; failures++ {
			version := s.engine.Status().Version
			s.setRefuse(func(*engine.Batch) error {
				if s.engine.Status().Version > version+uint64(failures%3) {
					return broken
				}
				return nil
			})
			r := s.follow(url)
			if r.await("an end", func(s api.Source) bool { return s.State == api.Failed || s.Messages == uint64(h.messages) }).State != api.Failed {
				require.Greater(t, failures, 2)
				h.requireDone(s, r)
				break
			}
			require.ErrorIs(t, r.stop(), broken)
		}
		records := deadLetterRecords(t, s.dir)
		require.Len(t, records, h.bad)
		for i, m := range records {
			require.EqualValues(t, i+1, m.Number)
		}
	})
}

func TestNoRoomStallsAndSkipsNothing(t *testing.T) {
	eachKind(t, func(t *testing.T, h *history, url string, send func([]keyed)) {
		s := newStore(t)
		r := s.follow(url)
		for _, refusal := range []error{&engine.BudgetError{Budget: mib, Minimum: 2 * mib}, engine.ErrDiskFull} {
			s.setRefuse(func(b *engine.Batch) error {
				if b.Len() > 0 {
					return refusal
				}
				return nil
			})
			before := h.messages
			send(h.next(40))
			require.Less(t, r.awaitState(api.Stalled, refusal.Error()).Messages, uint64(before+3))
			// From here on there is room for a message or two.
			s.setRefuse(func(b *engine.Batch) error {
				if b.Len() > 4 {
					return &engine.BudgetError{}
				}
				return nil
			})
			h.requireDone(s, r)
			r.awaitState(api.Following, "")
		}
	})
}

func TestBadMessagesAreVisible(t *testing.T) {
	t.Parallel()
	b, s := newNATS(t, nil), newStore(t)
	b.create()
	b.send(texts(
		"a 1 2", "a 5 6\na 1 2 heavy", "a 7 8 -1\nd 7 8", "a 9 9 -1", "d 9 9", "", "\x00\xff\xfe", strings.Repeat("1 2\n", 100_000),
		`[{"op": "add_edge", "src": 2, "dst": 3}]`,
	))
	r := s.follow(b.url())
	status := r.awaitMessages(9)
	require.NoError(t, r.stop())
	s.requireGraph("1 2, 2 3")
	want := [][3]string{
		{"sequence 2", "a 5 6\na 1 2 heavy", "message:2"}, {"sequence 3", "a 7 8 -1\nd 7 8", "weight -1"}, {"sequence 4", "a 9 9 -1", "weight -1"},
		{"sequence 7", "\x00\ufffd", "message"}, {"sequence 8", strings.Repeat("1 2\n", 256) + "…", "more than 16 MiB"},
	}
	require.Len(t, status.LatestBad, len(want))
	for i, m := range status.LatestBad {
		require.Equal(t, want[i][:2], []string{m.Place, m.Text})
		require.Contains(t, m.Cause, want[i][2])
		require.Contains(t, s.log.String(), fmt.Sprintf("number=%d place=%q", i+1, m.Place))
	}
	require.Equal(t, status.LatestBad, s.follow(b.url()).awaitState(api.Following, "").LatestBad, "after a restart")
}

func TestFloodOfBadMessagesIsBounded(t *testing.T) {
	t.Parallel()
	const n = 9000
	f, s := growingFile{t, tempFile(t, "a 1 2\n")}, newStore(t)
	f.write(strings.Repeat("a 1 2 "+strings.Repeat("x", 2000)+"\n", n))
	r := s.follow(f.path)
	status := r.awaitMessages(n + 1)
	require.NoError(t, r.stop())
	require.EqualValues(t, n, status.Bad)
	require.Len(t, status.LatestBad, latestBad)
	records := deadLetterRecords(t, s.dir)
	require.EqualValues(t, n, records[len(records)-1].Number)
	files, err := os.ReadDir(filepath.Join(s.dir, deadLetterFolder))
	require.NoError(t, err)
	require.Len(t, files, 2)
	for _, file := range files {
		info, err := file.Info()
		require.NoError(t, err)
		require.Less(t, info.Size(), int64(deadLetterBytes+mib))
	}
	require.Less(t, strings.Count(s.log.String(), "\n"), n/50)
}

func TestDamagedPositionIsRefused(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	var b engine.Batch
	b.SetPosition("feed", []byte(`{"follow": {"v": 2}}`))
	require.NoError(t, s.Submit(t.Context(), &b))
	s.follow("file:"+tempFile(t, "a 1 2\n")+"?name=feed").awaitState(api.Failed, "from a later version")
	s.requireGraph("")
}
