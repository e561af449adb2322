package source

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"
	"github.com/ulikunitz/xz"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// shortWait keeps the tests quick.
const shortWait = "&rotate_wait=50ms"

// A rotator takes the steps that logrotate takes under the directives of the same names.
type rotator struct {
	growingFile
	copytruncate, dateext, delaycompress, nocreate bool
	compress                                       string // the compressor's extension
	extension, olddir                              string

	rotated []string // the paths, from the newest on
}

func (r rotator) in(t *testing.T) *rotator {
	r.growingFile = growingFile{t, filepath.Join(t.TempDir(), "edges.log")}
	require.NoError(t, os.MkdirAll(filepath.Join(filepath.Dir(r.path), r.olddir), 0o777))
	r.write("")
	return &r
}

func (r *rotator) url() string {
	if r.olddir != "" {
		return "file:" + r.path + "?olddir=" + r.olddir + shortWait
	}
	return "file:" + r.path + "?" + shortWait
}

func (r *rotator) name(suffix string) string {
	return filepath.Join(filepath.Dir(r.path), r.olddir, strings.TrimSuffix(filepath.Base(r.path), r.extension)+suffix+r.extension)
}

func (r *rotator) rotate() {
	if r.delaycompress && len(r.rotated) > 0 {
		r.rotated[0] = r.pack(r.rotated[0])
	}
	target := r.name(fmt.Sprint("-", 20260101+len(r.rotated)))
	if !r.dateext {
		target = r.name(".1")
		for i := len(r.rotated) - 1; i >= 0; i-- {
			shifted := r.name(fmt.Sprint(".", i+2)) + r.compress
			require.NoError(r.t, os.Rename(r.rotated[i], shifted))
			r.rotated[i] = shifted
		}
	}
	if r.copytruncate {
		r.copyTo(target)
		require.NoError(r.t, os.Truncate(r.path, 0))
	} else {
		require.NoError(r.t, os.Rename(r.path, target))
	}
	if !r.nocreate {
		r.write("")
	}
	if r.compress != "" && !r.delaycompress {
		target = r.pack(target)
	}
	r.rotated = append([]string{target}, r.rotated...)
}

func (r *rotator) copyTo(path string) {
	text, err := os.ReadFile(r.path)
	require.NoError(r.t, err)
	require.NoError(r.t, os.WriteFile(path, text, 0o666))
}

// pack replaces a file with a compressed one of the same time.
func (r *rotator) pack(path string) string {
	text, err := os.ReadFile(path)
	require.NoError(r.t, err)
	info, err := os.Stat(path)
	require.NoError(r.t, err)
	var packed bytes.Buffer
	var w io.WriteCloser = gzip.NewWriter(&packed)
	switch r.compress {
	case ".zst":
		w, err = zstd.NewWriter(&packed, zstd.WithWindowSize(2*mib), zstd.WithEncoderConcurrency(1))
	case ".xz":
		w, err = xz.NewWriter(&packed)
	}
	require.NoError(r.t, err)
	_, err = w.Write(text)
	require.NoError(r.t, errors.Join(err, w.Close()))
	require.NoError(r.t, os.WriteFile(path+r.compress, packed.Bytes(), 0o666))
	require.NoError(r.t, os.Chtimes(path+r.compress, info.ModTime(), info.ModTime()))
	require.NoError(r.t, os.Remove(path))
	return path + r.compress
}

// age makes a file an hour older.
func age(t testing.TB, path string) {
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.NoError(t, os.Chtimes(path, time.Time{}, info.ModTime().Add(-time.Hour)))
}

func eachRotator(t *testing.T, test func(t *testing.T, log *rotator, h *history)) {
	t.Parallel()
	for name, r := range map[string]rotator{
		"create":                {},
		"nocreate":              {nocreate: true},
		"copytruncate":          {copytruncate: true},
		"compress":              {compress: ".gz"},
		"delaycompress":         {compress: ".gz", delaycompress: true},
		"dateext":               {dateext: true},
		"copytruncate compress": {copytruncate: true, dateext: true, compress: ".zst"},
		"extension olddir":      {extension: ".log", olddir: "old", compress: ".gz", delaycompress: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := newHistory(11)
			h.lineByLine = true
			test(t, r.in(t), h)
		})
	}
}

func TestRotationWhileFollowing(t *testing.T) {
	eachRotator(t, func(t *testing.T, log *rotator, h *history) {
		s := newStore(t)
		log.send(h.next(20))
		r := s.follow(strings.Replace(log.url(), shortWait, "&rotate_wait=500ms", 1)) // which no pause of rotate should reach
		h.requireDone(s, r)
		for round := range 4 {
			log.send(h.next(20))
			log.rotate()
			log.send(h.next(20))
			if round%3 == 0 { // otherwise the source races with the next rotation
				h.requireDone(s, r)
			}
		}
		h.requireDone(s, r)
		r.await("no lag", func(s api.Source) bool { return s.Lag == 0 && strings.HasSuffix(s.Position, " of file 5") })
	})
}

func TestRotationsWhileDown(t *testing.T) {
	eachRotator(t, func(t *testing.T, log *rotator, h *history) {
		log.write("a before first\n") // it was rotated away before the source began
		age(t, log.path)
		log.rotate()
		log.write("")
		s := newStore(t)
		r := s.follow(log.url())
		r.await("a position in the empty file", func(api.Source) bool { return s.engine.Status().Version > 0 })
		for _, rotations := range []int{2, 1, 11} {
			require.NoError(t, r.stop())
			for i := range rotations {
				log.send(h.next(10 * ((i + 1) % 3))) // some files are empty
				log.rotate()
			}
			log.send(h.next(10))
			r = s.follow(log.url())
			h.requireDone(s, r)
		}
	})
}

// A store that takes one batch and then fails stands for a crash after each commit.
// The log is rotated again after some of the crashes.
func TestRotationCountsOnceAcrossCrashes(t *testing.T) {
	eachRotator(t, func(t *testing.T, log *rotator, h *history) {
		s, broken, random := newStore(t), errors.New("the store broke"), rand.New(rand.NewPCG(3, 4))
		log.send(h.next(8))
		for crashes := 0; ; crashes++ {
			version := s.engine.Status().Version
			s.setRefuse(func(b *engine.Batch) error {
				if s.engine.Status().Version > version {
					return broken
				} else if b.Len() > 6 {
					return &engine.BudgetError{} // so that positions lie within what was read at once
				}
				return nil
			})
			r := s.follow(log.url())
			status := r.await("an end", func(s api.Source) bool { return s.State == api.Failed || s.Messages >= uint64(h.messages) })
			if status.State != api.Failed && len(log.rotated) == 5 {
				require.Greater(t, crashes, 20)
				h.requireDone(s, r)
				break
			}
			if err := r.stop(); err != nil {
				require.ErrorIs(t, err, broken)
			}
			if len(log.rotated) < 5 && (crashes == 0 || random.IntN(4) == 0) {
				log.rotate()
				log.send(h.next(8))
			}
		}
	})
}

// start follows a log until the store has all its lines.
func (r *rotator) start(s *store, text string) run {
	r.write(text)
	following := s.follow(r.url())
	following.awaitMessages(strings.Count(text, "\n"))
	return following
}

func TestWriterGoesOnWithTheRenamedFile(t *testing.T) {
	t.Parallel()
	log, s := rotator{}.in(t), newStore(t)
	r := log.start(s, "a 1 1\n")
	log.rotate()
	old := growingFile{t, log.rotated[0]}
	old.write("a 2 2\na 3")
	r.awaitMessages(2)
	require.NoError(t, r.stop())

	r = s.follow("file:" + log.path + "?rotate_wait=1h")
	log.write("d 3 3\n")
	r.await("the new file's line", func(s api.Source) bool { return s.Lag == int64(len("a 3"+"d 3 3\n")) })
	old.write(" 3\n")
	r.awaitMessages(3)
	s.requireGraph("1 1, 2 2, 3 3")
	require.NoError(t, r.stop())

	r = s.follow(log.url())
	r.awaitMessages(4)
	s.requireGraph("1 1, 2 2")

	old.write("a 5 5\n")
	late := r.awaitMessages(5).LatestBad[0]
	require.Contains(t, late.Cause, "6 bytes were appended to "+old.path)
	require.NoError(t, r.stop())
	log.write("a 6 6\n")
	require.EqualValues(t, 1, s.follow(log.url()).awaitMessages(6).Bad, "the late line is reported once")
	s.requireGraph("1 1, 2 2, 6 6")
}

func TestRotatedFileEndsAmidALine(t *testing.T) {
	eachRotator(t, func(t *testing.T, log *rotator, _ *history) {
		s := newStore(t)
		require.NoError(t, log.start(s, "a 1 1\na 2 2").stop())
		log.rotate()
		log.write("a 3 3\n")
		bad := s.follow(log.url()).awaitMessages(3).LatestBad
		require.Len(t, bad, 1)
		require.Equal(t, []string{log.rotated[0] + ":2", "a 2 2", "the line has no end, and may be half written"}, []string{bad[0].Place, bad[0].Text, bad[0].Cause})
		s.requireGraph("1 1, 3 3")
	})
}

func TestLayoutOutlastsRotation(t *testing.T) {
	t.Parallel()
	log, s := rotator{}.in(t), newStore(t)
	log.write("Follows\nweight,dst,src\n")
	r := s.follow(log.url())
	r.await("a position", func(api.Source) bool { return s.engine.Status().Version > 0 })
	for i, text := range []string{"7,2,1\n", "Follows\nweight,dst,src\n7,4,3\n", "7,6,5\n"} {
		log.rotate()
		log.write(text)
		require.Zero(t, r.awaitMessages(i+1).Bad)
	}
	log.rotate()
	log.write("src,dst,weight\n7,8,1\n")
	r.awaitState(api.Failed, "header row differs")
	s.requireGraph("1 2, 3 4, 5 6")
}

func TestFilesThatBeginAlikeAreToldApart(t *testing.T) {
	t.Parallel()
	log, s := rotator{}.in(t), newStore(t)
	log.write("av 0\na 9 9\n")
	age(t, log.path)
	log.rotate()
	require.NoError(t, log.start(s, "av 0\n").stop())
	log.write("a 1 1\n")
	log.rotate()
	log.write("av 0\na 2 2\n")
	s.follow(log.url()).awaitMessages(4)
	s.requireGraph("1 1, 2 2")
}

func TestCopyBeforeItsTruncation(t *testing.T) {
	t.Parallel()
	log, s := rotator{}.in(t), newStore(t)
	require.NoError(t, log.start(s, "a 1 1\n").stop())
	log.write("a 2 2\na 3")
	log.copyTo(log.path + ".1")
	log.write(" 3\n")
	r := s.follow(log.url())
	require.Zero(t, r.awaitMessages(3).Bad)
	require.NoError(t, r.stop())

	// The position now lies beyond the end of the copy.
	require.NoError(t, os.Truncate(log.path, 0))
	log.write("a 4 4\n")
	r = s.follow(log.url())
	r.awaitMessages(4)
	require.NoError(t, r.stop())
	s.requireGraph("1 1, 2 2, 3 3, 4 4")
	require.Equal(t, 4, s.mutations)
	require.Contains(t, s.log.String(), "the rotated copy lacks the last lines")
}

func TestUnfinishedCompressionIsNotRead(t *testing.T) {
	t.Parallel()
	log, s := rotator{}.in(t), newStore(t)
	require.NoError(t, log.start(s, "a 1 1\n").stop())
	log.write("a 2 2\n")
	log.rotate()
	require.NoError(t, os.WriteFile(log.path+".1.gz", []byte("\x1f\x8b\x08"), 0o666))
	log.write("a 3 3\n")
	s.follow(log.url()).awaitMessages(3)
	s.requireGraph("1 1, 2 2, 3 3")
}

func TestLostRotatedFilesStopTheSource(t *testing.T) {
	t.Parallel()
	cut := func(path string) error { return os.Truncate(path, 12) }
	for name, c := range map[string]struct {
		file         int
		spoil        func(path string) error
		cause, graph string
	}{
		"the position's": {2, os.Remove, "no rotated file has the text that was applied", "0 0"},
		"the next":       {1, os.Remove, "the rotated file number 2, which follows", "0 0, 1 1"},
		"the newest":     {0, os.Remove, "the rotated file number 1, which follows", "0 0, 1 1, 2 2"},
		"cut short":      {1, cut, "the gzip data is truncated", "0 0, 1 1"},
		"another format": {1, func(path string) error { return os.WriteFile(path, []byte("\x04\x22\x4d\x18"), 0o666) }, "decompress it", "0 0, 1 1"},
	} {
		t.Run(name, func(t *testing.T) {
			log, s := rotator{compress: ".gz"}.in(t), newStore(t)
			require.NoError(t, log.start(s, "a 0 0\n").stop())
			for i := 1; i <= 3; i++ {
				log.write(fmt.Sprintf("a %d %d\n", i, i))
				log.rotate()
			}
			log.write("a 4 4\n")
			require.NoError(t, c.spoil(log.rotated[c.file]))
			s.follow(log.url()).awaitState(api.Failed, c.cause)
			s.requireGraph(c.graph)
			if c.file < 2 {
				require.NoError(t, os.WriteFile(log.rotated[c.file], nil, 0o666))
				s.follow(log.url()).awaitMessages(4)
			}
		})
	}
}

func TestLostPredecessorStopsTheSource(t *testing.T) {
	t.Parallel()
	log, s := rotator{compress: ".gz", dateext: true}.in(t), newStore(t)
	log.write("a 0 0\n")
	age(t, log.path)
	r := s.follow(log.url())
	r.awaitMessages(1)
	log.rotate()
	r.await("the new file", func(s api.Source) bool { return s.Position == "line 1 of file 2" })
	require.NoError(t, r.stop())
	for _, text := range []string{"a 1 1\n", "a 2 2\n"} {
		log.write(text)
		log.rotate()
	}
	require.NoError(t, errors.Join(os.Remove(log.rotated[1]), os.Remove(log.rotated[2])))
	s.follow(log.url()).awaitState(api.Failed, "later ones may be too")
	s.requireGraph("0 0")
}

func TestWideWindowNeedsTheOption(t *testing.T) {
	t.Parallel()
	log, s := rotator{compress: ".xz"}.in(t), newStore(t)
	narrow := log.start(s, "a 1 1\n")
	require.NoError(t, narrow.stop())
	log.write("a 2 2\n")
	log.rotate()
	s.follow(log.url()).awaitState(api.Failed, "max_window allows 4.0 MiB for unpacking, and this xz data takes 8.0 MiB")
	wide := s.follow(log.url() + "&max_window=8MiB")
	wide.awaitMessages(2)
	require.EqualValues(t, 4*mib, wide.Reserved()-narrow.Reserved())
}

// replay writes the same position as the first release's daemon did, with nothing about rotation.
func TestReplayedPositionSurvivesRotation(t *testing.T) {
	eachRotator(t, func(t *testing.T, log *rotator, _ *history) {
		s := newStore(t)
		replay := func() {
			reader, err := mutlog.Open(t.Context(), log.path, mutlog.Options{})
			require.NoError(t, err)
			defer reader.Close()
			position, err := s.Position(reader.Source())
			require.NoError(t, errors.Join(err, reader.Resume(position)))
			var b engine.Batch
			require.NoError(t, reader.Fill(&b, mutlog.Limit{}))
			require.NoError(t, s.Submit(t.Context(), &b))
		}
		log.write("dst,src\n2,1\n")
		replay()
		for _, text := range []string{"3,2\n", "4,3\n"} {
			log.write(text)
			log.rotate()
		}
		log.write("5,4\n")
		r := s.follow(log.url())
		r.awaitMessages(3)
		require.NoError(t, r.stop())
		log.write("6,5\n")
		replay()
		s.requireGraph("1 2, 2 3, 3 4, 4 5, 5 6")
		require.Equal(t, 5, s.mutations)
	})
}
