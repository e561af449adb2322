package source

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools/mutlog"
)

func TestFileAppearsAndGrows(t *testing.T) {
	t.Parallel()
	f, s := growingFile{t, filepath.Join(t.TempDir(), "log")}, newStore(t)
	r := s.follow(f.path)
	r.awaitState(api.Connecting, "does not exist")
	f.write("# changes\na 1 2\na 2 3")
	r.awaitMessages(1)
	status := r.await("the lag", func(s api.Source) bool { return s.Lag == int64(len("a 2 3")) })
	require.Equal(t, "line 3", status.Position)
	s.requireGraph("1 2")

	f.write("4\na 5 6 -1\na 5\n")
	status = r.awaitMessages(4)
	s.requireGraph("1 2, 2 34")
	require.Len(t, status.LatestBad, 2, "a bad line shows even if nothing follows it")
	require.Equal(t, []string{f.path + ":4", "a 5 6 -1"}, []string{status.LatestBad[0].Place, status.LatestBad[0].Text})
	require.Equal(t, []string{f.path + ":5", "a 5"}, []string{status.LatestBad[1].Place, status.LatestBad[1].Text})
}

func TestRowOfTwoMutationsIsOneMessage(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	require.EqualValues(t, 1, s.follow(tempFile(t, "% sym weighted\n1 2 1\n3 4 -1\n5 6 1\n")).awaitMessages(3).Bad)
	s.requireGraph("1 2, 2 1, 5 6, 6 5")
}

func TestWindowDoesNotDependOnBatches(t *testing.T) {
	eachKind(t, func(t *testing.T, _ *history, url string, send func([]keyed)) {
		at := func(src, second int) string {
			return fmt.Sprintf(`{"op": "add_edge", "src": %d, "dst": 0, "time": %d}`, src, 1_700_000_000+second)
		}
		send(texts(`{"op": "add_edge", "src": 9, "dst": 0}`, at(1, 0), at(2, 50), `{"op": "add_edge", "src": 3, "dst": 0}`, at(4, 100), at(5, 10)))
		for _, capacity := range []int64{0, 1} {
			s := newStore(t)
			s.capacity = capacity
			require.NoError(t, s.engine.SetWindow(t.Context(), time.Minute))
			require.EqualValues(t, 1, s.follow(url).awaitMessages(6).Bad, "the first has no time to take")
			s.requireGraph("2 0, 3 0, 4 0")
		}
	})
}

func TestChangedFileStops(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(path string) error{
		"truncated": func(path string) error { return os.Truncate(path, 0) },
		"moved":     func(path string) error { return os.Rename(path, path+".elsewhere") },
	} {
		t.Run(name, func(t *testing.T) {
			f, s := growingFile{t, tempFile(t, "a 1 2\n")}, newStore(t)
			url := "file:" + f.path + "?" + shortWait
			r := s.follow(url)
			r.awaitMessages(1)
			require.NoError(t, change(f.path))
			f.write("a 3 4\na 5 6\n")
			r.awaitState(api.Failed, "the file has changed")
			require.NotContains(t, s.follow(url).awaitState(api.Failed, "name=").Error, "--from-start")
			s.requireGraph("1 2")
			s.follow("file:" + f.path + "?name=second").awaitMessages(2)
			s.requireGraph("1 2, 3 4, 5 6")
		})
	}
}

func TestReplayAndServeShareAPosition(t *testing.T) {
	t.Parallel()
	f, s := growingFile{t, tempFile(t, "weight,src,dst\n7,1,2\n")}, newStore(t)
	replay := func() {
		log, err := mutlog.Open(t.Context(), f.path, mutlog.Options{})
		require.NoError(t, err)
		defer log.Close()
		position, err := s.Position(log.Source())
		require.NoError(t, errors.Join(err, log.Resume(position)))
		var b engine.Batch
		require.NoError(t, log.Fill(&b, mutlog.Limit{}))
		require.NoError(t, s.Submit(t.Context(), &b))
		require.ErrorIs(t, log.Fill(&b, mutlog.Limit{}), io.EOF)
	}
	replay()
	f.write("7,2,3\n")
	r := s.follow(f.path)
	r.awaitMessages(1)
	require.NoError(t, r.stop())
	f.write("7,3,4\n")
	replay()
	s.requireGraph("1 2, 2 3, 3 4")
	require.Equal(t, 3, s.mutations)
}

func TestFIFOOutlastsItsWriters(t *testing.T) {
	t.Parallel()
	f, s := growingFile{t, filepath.Join(t.TempDir(), "fifo")}, newStore(t)
	require.NoError(t, unix.Mkfifo(f.path, 0o600))
	r := s.follow(f.path)
	f.write("a 1 2\na 2 3 -1\na 3 4\n")
	r.awaitMessages(3)
	f.write("a 4 5")
	r.awaitMessages(4)
	require.NoError(t, r.stop())

	r = s.follow(f.path)
	f.write("a 5 6\n")
	require.EqualValues(t, 2, r.awaitMessages(5).Bad, "the refused line and the unfinished one")
	s.requireGraph("1 2, 3 4, 5 6")
}
