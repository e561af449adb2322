package mutlog_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/sgpd/sgpd/engine"
	_ "github.com/sgpd/sgpd/internal/testutil/seeded"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// replay reads the rest of a log, and returns the position after its last good batch.
func replay(t testing.TB, path string, position []byte, limit mutlog.Limit) ([]*engine.Batch, []byte, error) {
	r, err := mutlog.Open(t.Context(), path, mutlog.Options{})
	if err != nil {
		return nil, nil, err
	}
	defer r.Close()
	if err := r.Resume(position); err != nil {
		return nil, nil, err
	}
	batches, err := drain(r, limit)
	return batches, r.Position(), err
}

func write(t testing.TB, path, content string) {
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
}

func TestResumeAfterChange(t *testing.T) {
	long := strings.Repeat("a 1 2\n", 50_000)
	for _, c := range []struct{ before, after, want, cause string }{
		{before: "a 1 2\n", after: "a 1 2\n"},
		{before: "a 1 2", after: "a 1 2"},
		{before: "a 1 2", after: "a 1 2 \r\nd 1 2", want: "d|1|2"},
		{before: "a 1 2\n# half a comm", after: "a 1 2\n# half a comment\nd 1 2\n", want: "d|1|2"},
		{before: long, after: long + "d 1 2\n", want: "d|1|2"},
		{before: "dst,src\n1,2\n", after: "dst,src\n1,2\n3,4\n", want: "a|4|3"},
		{before: "b c 1\n", after: "b c 1\na b 2\n", want: "a|a|b|2"},
		{before: "a 1 2\r", after: "a 1 2\r\n\r\nbad\r\n", cause: `log:3: "bad"`},
		{before: "a 1 2", after: "a 1 2\nbad\n", cause: `log:2: "bad"`},
		{before: long, after: long + "bad\n", cause: `log:50001: "bad"`},
		{before: "a 1 2", after: "a 1 23\n", cause: `gained "3"`},
		{before: "a 1 2", after: "a 1 2 0.5\n", cause: "--from-start"},
		{before: "a 1 2\n", after: "a 1 3\nd 1 3\n", cause: "--from-start"},
		{before: "a 1 2\n", after: "", cause: "--from-start"},
		{before: long, after: long[:len(long)-6], cause: "shorter than the 50000 lines"},
		{before: long + "a 1 2\n" + long, after: long + "d 1 2\n" + long, cause: "--from-start"},
	} {
		path := filepath.Join(t.TempDir(), "log")
		write(t, path, c.before)
		_, position, err := replay(t, path, nil, mutlog.Limit{})
		require.NoError(t, err)
		write(t, path, c.after)
		got, _, err := replay(t, path, position, mutlog.Limit{})
		switch {
		case c.cause != "":
			require.ErrorContains(t, err, c.cause)
		case c.want == "":
			require.NoError(t, err)
			require.Empty(t, got)
		default:
			require.NoError(t, err)
			require.Equal(t, []*engine.Batch{batch(c.want)}, got)
		}
	}
}

func TestResumeAfterMendingALine(t *testing.T) {
	path, limit := filepath.Join(t.TempDir(), "log"), mutlog.Limit{Mutations: 2}
	write(t, path, "a 1 2\na 1 3\na 1 4\nx 1 5\n")
	got, position, err := replay(t, path, nil, limit)
	require.ErrorContains(t, err, "log:4:")
	require.Equal(t, []*engine.Batch{batch("a|1|2", "a|1|3")}, got)

	write(t, path, "a 1 2\na 1 3\na 1 4\na 1 5\n")
	got, _, err = replay(t, path, position, limit)
	require.NoError(t, err)
	require.Equal(t, []*engine.Batch{batch("a|1|4", "a|1|5")}, got)

	_, _, err = replay(t, path, position[1:], limit)
	require.ErrorContains(t, err, "position is damaged")
}

func TestBatchCarriesPosition(t *testing.T) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	require.NoError(t, err)
	t.Chdir(dir)
	write(t, "log", "a 1 2\n")
	r, err := mutlog.Open(t.Context(), "./log", mutlog.Options{})
	require.NoError(t, err)
	defer r.Close()
	var got engine.Batch
	require.NoError(t, r.Fill(&got, mutlog.Limit{}))
	want := batch("a|1|2")
	want.SetPosition(filepath.Join(dir, "log"), r.Position())
	require.Equal(t, want, &got)
}

// restarting reads a log with a new reader for every batch.
func restarting(t testing.TB, path string, limit mutlog.Limit) (batches []*engine.Batch, err error) {
	for position := []byte(nil); ; {
		r, err := mutlog.Open(t.Context(), path, mutlog.Options{})
		if err != nil {
			return batches, err
		}
		require.NoError(t, r.Resume(position))
		b := new(engine.Batch)
		err = r.Fill(b, limit)
		position = r.Position()
		require.NoError(t, r.Close())
		if errors.Is(err, io.EOF) {
			return batches, nil
		} else if err != nil {
			return batches, err
		}
		b.SetPosition("", nil)
		batches = append(batches, b)
	}
}

func requireRestartsChangeNothing(t testing.TB, rt require.TestingT, path string, limit mutlog.Limit) {
	want, _, wantErr := replay(t, path, nil, limit)
	got, err := restarting(t, path, limit)
	require.Equal(rt, want, got)
	if wantErr == nil {
		require.NoError(rt, err)
	} else {
		require.EqualError(rt, err, wantErr.Error())
	}
}

func TestRestartsChangeNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	line := rapid.StringMatching(`(([ad+-] )?[1-3] [1-3]|[ad] [1-3x] [1-3x]|[ad]v 1|sv 1 f( 2)?|commit|# c|)(\n|\r\n|\r)`)
	rapid.Check(t, func(rt *rapid.T) {
		content := strings.Join(rapid.SliceOfN(line, 0, 30).Draw(rt, "lines"), "") + rapid.SampledFrom([]string{"", "a 1 2", "bad"}).Draw(rt, "end")
		if rapid.Bool().Draw(rt, "gzip") {
			var zipped bytes.Buffer
			w := gzip.NewWriter(&zipped)
			_, _ = io.WriteString(w, content)
			require.NoError(rt, w.Close())
			content = zipped.String()
		}
		write(t, path, content)
		requireRestartsChangeNothing(t, rt, path, mutlog.Limit{Mutations: rapid.IntRange(0, 4).Draw(rt, "batch")})
	})
}

func fuzzLog(f *testing.F, json bool) {
	for _, c := range append(accepted, refused...) {
		if strings.HasPrefix(c.content, "{") == json {
			f.Add(c.content)
		}
	}
	path := filepath.Join(f.TempDir(), "log")
	f.Fuzz(func(t *testing.T, content string) {
		write(t, path, content)
		requireRestartsChangeNothing(t, t, path, mutlog.Limit{Mutations: 2})
	})
}

func FuzzTextLog(f *testing.F) { fuzzLog(f, false) }
func FuzzJSONLog(f *testing.F) { fuzzLog(f, true) }

func TestResumeAmidABatch(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	const log, both = "a 1 2\n# note\nbad\nd 1 2\ncommit\ndv 3\n", "% sym\n1 2\n3 4\n"
	for _, c := range []struct {
		content, position string
		want              []string
	}{
		{log, `{"v":1,"ahead":2}`, []string{"dv|3"}},
		{log, `{"follow":{"v":1,"done":2}}`, []string{"d|1|2", "dv|3"}},
		{log, `{"v":1,"ahead":1,"follow":{"v":1,"done":2}}`, []string{"dv|3"}},
		{"dst,src\n1,2\n3,4\n", `{"v":1,"ahead":1}`, []string{"a|4|3"}},
		{both, `{"v":1,"ahead":1}`, []string{"a|2|1", "a|3|4 a|4|3"}},
		{both, `{"v":1,"ahead":1,"follow":{"v":1,"done":1}}`, []string{"a|3|4 a|4|3"}},
		{log, `{"v":1,"ahead":4}`, nil},
	} {
		write(t, path, c.content)
		got, _, err := replay(t, path, []byte(c.position), mutlog.Limit{Mutations: 1})
		if c.want == nil {
			require.ErrorIs(t, err, mutlog.ErrChanged)
			continue
		}
		var want []*engine.Batch
		for _, lines := range c.want {
			want = append(want, batch(strings.Fields(lines)...))
		}
		require.NoError(t, err, c.position)
		require.Equal(t, want, got, c.position)
	}
}
