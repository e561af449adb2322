package deferfs

import (
	"errors"
	"io"
	"path/filepath"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/disk"
)

// Who writes a file. Tables are written in the background, and can wait for space.
const (
	logged = iota // a log, a manifest or a marker
	flushed
	compacted
)

const flushCategory = "pebble-memtable-flush"

// A table looks for space after each run of so many bytes.
const lookBytes = 1 << 20

// PollInterval is the time between looks at a disk that has no space.
const PollInterval = 20 * time.Millisecond

// A file is being written through a fs, from start to end, by one goroutine
// at a time. The fs's gate keeps that goroutine and Resume apart.
type file struct {
	// This empty file takes the calls that need no answer. Preallocate is one:
	// Pebble asks for a memtable's worth for each log, 70 MB for a graph of six edges.
	vfs.File
	fs       *FS
	name     string
	kind     int
	real     vfs.File // nil until it has been created
	tail     []byte   // what is held back
	unlooked int      // the bytes since it last looked for space
}

func (s *FS) start(name string, category vfs.DiskWriteCategory, create func() (vfs.File, error)) *file {
	f := &file{File: vfs.NewMemFile(nil), fs: s, name: name, unlooked: lookBytes}
	if category == flushCategory {
		f.kind = flushed
	} else if filepath.Ext(name) == ".sst" {
		f.kind = compacted
	}
	s.mu.Lock()
	s.files[name] = f
	s.mu.Unlock()
	s.do(func() error {
		created, err := create()
		if err == nil {
			f.real = created
		}
		return err
	})
	return f
}

// ErrGaveUp ends a table that could not wait for space. Pebble starts it again later.
var ErrGaveUp = errors.New("the store is opening or closing")

// await keeps a table from taking the last of the disk, which the log needs, and
// from piling up in memory.
func (f *file) await(bytes int) error {
	s := f.fs
	if f.unlooked += bytes; f.kind == logged || f.unlooked < lookBytes && s.Suspended() == nil {
		return nil
	}
	f.unlooked = 0
	for s.Suspended() != nil || disk.Free(s.FS, s.dir) < disk.Spare/2 {
		if f.kind == flushed && s.stalled.Load() {
			break
		}
		if s.noWait.Load() {
			return ErrGaveUp
		}
		time.Sleep(PollInterval)
	}
	return nil
}

func (f *file) Write(p []byte) (int, error) {
	if err := f.await(len(p)); err != nil {
		return 0, err
	}
	s, written := f.fs, 0
	s.gate.RLock()
	defer s.gate.RUnlock()
	if !s.try(func() (err error) { written, err = f.real.Write(p); return err }) {
		f.holdBack(p[written:])
	}
	return len(p), nil
}

func (f *file) holdBack(p []byte) {
	left := len(p)
	f.tail = append(f.tail, p...)
	if f.kind == flushed {
		f.fs.kept.Add(int64(left))
	}
	f.fs.queue(func() error {
		n, err := f.real.Write(f.tail[:left])
		if f.tail, left = f.tail[n:], left-n; len(f.tail) == 0 {
			f.tail = nil
		}
		return err
	})
}

// sync is never tried twice: after a failure the system may have dropped the
// pages, and would report success.
func (f *file) sync(how func(vfs.File) error) error {
	f.fs.do(func() error { return disk.Final(how(f.real)) })
	return f.await(0) // so that Pebble uses only stalled tables before they are on the disk
}

func (f *file) Sync() error     { return f.sync(vfs.File.Sync) }
func (f *file) SyncData() error { return f.sync(vfs.File.SyncData) }

func (f *file) SyncTo(length int64) (fullSync bool, err error) {
	return false, f.sync(func(stored vfs.File) error {
		_, err := stored.SyncTo(length)
		return err
	})
}

func (f *file) Fd() uintptr {
	f.fs.gate.RLock()
	defer f.fs.gate.RUnlock()
	if f.real == nil {
		return vfs.InvalidFd
	}
	return f.real.Fd()
}

func (f *file) Close() error {
	s := f.fs
	s.do(func() error {
		s.mu.Lock()
		delete(s.files, f.name)
		s.mu.Unlock()
		return disk.Final(f.real.Close())
	})
	return nil
}

// inMemory returns the whole of a finished table, some of which is held back.
func (f *file) inMemory() (vfs.File, error) {
	if f.real == nil {
		return vfs.NewMemFile(f.tail), nil
	}
	stored, err := f.fs.FS.Open(f.name)
	if err != nil {
		return nil, err
	}
	head, err := io.ReadAll(stored)
	if err = errors.Join(err, stored.Close()); err != nil {
		return nil, err
	}
	return vfs.NewMemFile(append(head, f.tail...)), nil
}
