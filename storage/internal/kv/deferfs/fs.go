// Package deferfs is the file system that Pebble writes through. It defers the writes that would fail.
package deferfs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/disk"
)

// An FS is the file system that Pebble is given. Pebble answers a failed
// write to its log or manifest by ending the process, at times from a goroutine
// of its own or with a lock half released, and tries a failed flush for ever.
// So it is never told of one.
//
// From the first failure in its folder, it holds every change back, in
// order, and reports success. The disk is then as a crash would have left it.
// If it only lacked space, Resume makes the changes later; after any other
// failure they are never made. A sync thus counts only if Suspended is nil after it.
type FS struct {
	vfs.FS
	dir string

	// gate is shared by changes on their way to the disk, and is taken before mu.
	gate                     sync.RWMutex
	held                     atomic.Pointer[error]
	stalled, noWait, closing atomic.Bool
	kept                     atomic.Int64

	mu      sync.Mutex
	backlog []func() error
	files   map[string]*file // those being written, until they are closed on the disk
	pins    int
}

// New defers the writes to the files directly in dir.
func New(on vfs.FS, dir string) *FS {
	return &FS{FS: on, dir: filepath.Clean(dir), files: map[string]*file{}}
}

// Suspended returns why changes are being held back, or nil. It is an ErrFull if they can still be made.
func (s *FS) Suspended() error {
	if cause := s.held.Load(); cause != nil {
		return *cause
	}
	return nil
}

// Failure returns why no change will ever be made again, or nil.
func (s *FS) Failure() error {
	if err := s.Suspended(); !errors.Is(err, disk.ErrFull) {
		return err
	}
	return nil
}

// Suspend holds changes back for a cause. The first failure stands.
func (s *FS) Suspend(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Failure() == nil {
		cause = disk.Explain(cause)
		s.held.Store(&cause)
	}
}

// Resume makes the changes that were held back for lack of space, as far as it can, and returns Suspended.
func (s *FS) Resume() error {
	if s.held.Load() == nil {
		return nil
	}
	s.gate.Lock()
	defer s.gate.Unlock()
	for {
		s.mu.Lock()
		if s.Failure() == nil && s.pins == 0 && len(s.backlog) == 0 {
			s.held.Store(nil)
			s.backlog = nil
		}
		if !errors.Is(s.Suspended(), disk.ErrFull) || s.pins > 0 {
			defer s.mu.Unlock()
			return s.Suspended()
		}
		s.mu.Unlock()
		if err := s.backlog[0](); err != nil {
			s.Suspend(err)
			return s.Suspended()
		}
		s.backlog = s.backlog[1:]
	}
}

// Pin keeps the folder as it is until unpin is called.
func (s *FS) Pin() (unpin func()) {
	s.gate.Lock()
	defer s.gate.Unlock()
	s.Suspend(fmt.Errorf("%w: %s takes no writes until its backup is made", disk.ErrFull, s.dir))
	count := func(n int) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.pins += n
	}
	count(1)
	return func() { count(-1) }
}

// Unfinished reports whether a file is still being written.
func (s *FS) Unfinished(name string) bool { return s.file(name) != nil }

func (s *FS) file(name string) *file {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.files[name]
}

// SetStalled says whether somebody is waiting for a flush. If so it does not wait for
// room, and is kept in memory if need be.
func (s *FS) SetStalled(stalled bool) { s.stalled.Store(stalled) }

// BufferedBytes returns the bytes of tables that have been kept in memory.
func (s *FS) BufferedBytes() int64 { return s.kept.Load() }

// Start calls openDB, which waits for its flush and for any compaction that
// follows. The first is stalled, and the second gives up where it would wait for space.
func (s *FS) Start(openDB func() error) error {
	s.stalled.Store(true)
	defer s.stalled.Store(false)
	s.noWait.Store(true)
	defer s.noWait.Store(false)
	return openDB()
}

// Close calls closeDB, for which flushes and compactions give up where they would
// wait for space, and then drops what is held back.
func (s *FS) Close(closeDB func() error) error {
	s.closing.Store(true)
	s.noWait.Store(true)
	err := closeDB()
	for _, f := range s.files {
		if f.real != nil {
			_ = f.real.Close() // nothing in it was promised
		}
	}
	s.files, s.backlog = nil, nil
	return err
}

// Closing reports whether Close has been called.
func (s *FS) Closing() bool { return s.closing.Load() }

// do makes a change now or holds it back. One that fails for lack of space must be fit to be made again.
func (s *FS) do(change func() error) {
	s.gate.RLock()
	defer s.gate.RUnlock()
	if !s.try(change) {
		s.queue(change)
	}
}

// try and queue are the halves of do. Their caller shares the gate.
func (s *FS) try(change func() error) bool {
	if s.held.Load() != nil {
		return false
	}
	err := change()
	if err != nil {
		s.Suspend(err)
	}
	return err == nil
}

func (s *FS) queue(change func() error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.backlog = append(s.backlog, change)
}

func (s *FS) covers(name string) bool { return filepath.Dir(name) == s.dir }

// Create starts a file.
func (s *FS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	// Pebble copes with the failure of a table that it copies in.
	if !s.covers(name) || category == vfs.WriteCategoryUnspecified && filepath.Ext(name) == ".sst" {
		return s.FS.Create(name, category)
	}
	s.fence(name)
	return s.start(name, category, func() (vfs.File, error) { return s.FS.Create(name, category) }), nil
}

// fence precedes a change to a marker, the file whose name says which manifest is
// current. Pebble makes a manifest, makes its marker and removes the old marker
// with no sync of the folder between, and a crash may keep any of the three.
func (s *FS) fence(name string) {
	if strings.HasPrefix(filepath.Base(name), "marker.") {
		s.syncDir()
	}
}

func (s *FS) syncDir() { s.do(func() error { return disk.Final(disk.SyncDir(s.FS, s.dir)) }) }

// ReuseForWrite starts a file in the place of another.
func (s *FS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return s.start(name, category, func() (vfs.File, error) { return s.FS.ReuseForWrite(old, name, category) }), nil
}

// Open opens a file for reading, with any of it that is held back.
func (s *FS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	s.gate.RLock()
	defer s.gate.RUnlock()
	f := s.file(name)
	if f == nil || f.kind != flushed || f.real != nil && len(f.tail) == 0 {
		return s.FS.Open(name, options...)
	}
	return f.inMemory()
}

// OpenDir opens a folder for syncing.
func (s *FS) OpenDir(name string) (vfs.File, error) {
	dir, err := s.FS.OpenDir(name)
	if err != nil || filepath.Clean(name) != s.dir {
		return dir, err
	}
	return folder{dir, s}, nil
}

type folder struct {
	vfs.File
	fs *FS
}

func (d folder) Sync() error {
	d.fs.syncDir()
	return nil
}

// Rename renames a file.
func (s *FS) Rename(old, name string) error {
	if !s.covers(name) {
		return s.FS.Rename(old, name)
	}
	s.do(func() error { return s.FS.Rename(old, name) })
	return nil
}

// Remove removes a file, if it is there.
func (s *FS) Remove(name string) error {
	if !s.covers(name) {
		return s.FS.Remove(name)
	}
	s.fence(name)
	s.do(func() error {
		if err := s.FS.Remove(name); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
	return nil
}

// GetDiskUsage hides a failure. Pebble then goes on with the last figure that it had.
func (s *FS) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	usage, err := s.FS.GetDiskUsage(path)
	if err != nil {
		return usage, vfs.ErrUnsupported
	}
	return usage, nil
}

// Lock does nothing, and so writes nothing: a store has a lock of its own.
func (s *FS) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

// Unwrap returns the file system below.
func (s *FS) Unwrap() vfs.FS { return s.FS }
