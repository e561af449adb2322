package kv

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/batchrepr"
	"github.com/cockroachdb/pebble/v2/record"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A walSet is some of Pebble's write-ahead logs, oldest first. It reads them an
// entry at a time, where Pebble would hold each batch whole.
type walSet struct {
	fs    vfs.FS
	files []walFile
	// bytes is the length of all entries, and longest that of one.
	bytes, longest int64
	hasFormat      bool
}

type walFile struct {
	path    string
	batches int // that are whole
}

// A walEntry is one write of a batch. The value of a range deletion is its end.
type walEntry struct {
	kind       pebble.InternalKeyKind
	key, value []byte
	length     int64
}

func logNumber(path string) (number uint64, isLog bool) {
	digits, isLog := strings.CutSuffix(filepath.Base(path), ".log")
	number, err := strconv.ParseUint(digits, 10, 64)
	return number, isLog && err == nil
}

// listLogs returns the write-ahead logs in a folder, and their size.
func listLogs(on vfs.FS, dir string) (paths []string, size int64, err error) {
	names, err := on.List(dir)
	if err != nil {
		return nil, 0, ReadError(err)
	}
	for _, name := range names {
		if _, isLog := logNumber(name); !isLog {
			continue
		}
		info, err := on.Stat(filepath.Join(dir, name))
		if err != nil {
			return nil, 0, ReadError(err)
		}
		paths, size = append(paths, filepath.Join(dir, name)), size+info.Size()
	}
	return paths, size, nil
}

// surveyLogs finds the whole batches of some logs, and refuses a later format. As for
// Pebble, only the last log may end in a batch that a crash cut short.
func surveyLogs(on vfs.FS, paths []string) (*walSet, error) {
	s := &walSet{fs: on}
	slices.SortFunc(paths, func(a, b string) int {
		first, _ := logNumber(a)
		second, _ := logNumber(b)
		return cmp.Compare(first, second)
	})
	for i, path := range paths {
		batches, err := s.read(path, -1, s.survey)
		if record.IsInvalidRecord(err) && (i < len(paths)-1 || !errors.Is(err, record.ErrUnexpectedEOF)) {
			return nil, damage.Errorf("%s has a bad record after %d good ones", filepath.Base(path), batches)
		} else if err != nil && !record.IsInvalidRecord(err) {
			return nil, err
		}
		s.files = append(s.files, walFile{path, batches})
	}
	return s, nil
}

func (s *walSet) survey(e *walEntry) (err error) {
	s.bytes, s.longest = s.bytes+e.length, max(s.longest, e.length)
	switch {
	case e.kind != pebble.InternalKeyKindSet || len(e.key) != 1:
	case e.key[0] == layout.Format:
		s.hasFormat, err = true, layout.CheckFormat(e.value)
	case e.key[0] == layout.Header:
		_, err = layout.ParseSummary(e.value)
	}
	return err
}

// each visits the entries of all whole batches, in order.
func (s *walSet) each(visit func(*walEntry) error) error {
	for _, f := range s.files {
		if _, err := s.read(f.path, f.batches, visit); err != nil {
			return err
		}
	}
	return nil
}

// surveyedBytes is the longest key or value that a survey reads.
const surveyedBytes = 4 << 10

// read visits the entries of a log's first batches, and counts those that it read whole.
// With a limit of -1 it surveys: it reads all there are, and skips long keys and values.
func (s *walSet) read(path string, limit int, visit func(*walEntry) error) (batches int, err error) {
	file, err := s.fs.Open(path)
	if err != nil {
		return 0, ReadError(err)
	}
	defer file.Close()
	number, _ := logNumber(path)
	records := withLogNumber(record.NewReader, file, number)
	r := walBatchReader{Reader: bufio.NewReader(nil), skipsLong: limit < 0}
	for ; batches != limit; batches++ {
		content, err := records.Next()
		if errors.Is(err, io.EOF) && limit < 0 {
			break
		} else if err != nil {
			return batches, err
		}
		r.Reset(content)
		if err := r.each(visit); err != nil {
			return batches, err
		}
	}
	return batches, nil
}

// withLogNumber calls a function whose type for the number Pebble does not export.
func withLogNumber[N ~uint64](open func(io.Reader, N) *record.Reader, file io.Reader, number uint64) *record.Reader {
	return open(file, N(number))
}

// A walBatchReader reads one batch: a header, and entries of a kind, a key and perhaps a value.
type walBatchReader struct {
	*bufio.Reader
	skipsLong bool
	entry     walEntry
}

func (r *walBatchReader) each(visit func(*walEntry) error) error {
	_, err := r.Discard(batchrepr.HeaderLen)
	for e := &r.entry; err == nil; {
		var kind byte
		if kind, err = r.ReadByte(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		e.kind, e.length, e.value = pebble.InternalKeyKind(kind), 1, e.value[:0]
		switch e.kind {
		case pebble.InternalKeyKindSet, pebble.InternalKeyKindRangeDelete:
			if err = r.text(&e.key); err == nil {
				err = r.text(&e.value)
			}
		case pebble.InternalKeyKindDelete, pebble.InternalKeyKindLogData:
			err = r.text(&e.key)
		default:
			return damage.Errorf("its write-ahead log has an entry of kind %d", kind)
		}
		if err == nil {
			err = visit(e)
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) && !record.IsInvalidRecord(err) {
		return damage.Errorf("a batch in its write-ahead log ends amid an entry")
	}
	return err
}

func (r *walBatchReader) text(into *[]byte) error {
	length, err := binary.ReadUvarint(r)
	if err != nil {
		return err
	}
	r.entry.length += 1 + int64(length)
	*into = (*into)[:0]
	if r.skipsLong && length > surveyedBytes {
		_, err = r.Discard(int(length))
		return err
	}
	*into = slices.Grow(*into, int(length))[:length]
	_, err = io.ReadFull(r, *into)
	return err
}
