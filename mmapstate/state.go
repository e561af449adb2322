// Package mmapstate keeps per-vertex state in memory-mapped files, so that it
// survives a restart and can be larger than memory.
//
// A State is a folder of such files. An Array has an element for every vertex.
// Rows has a row of numbers for only some vertices. An Unmapped file is for
// numbers that must take no memory at all.
//
// The state is a cache of what can be computed from a graph. A folder is clean
// while it has a manifest, which names the version of the graph that the files
// reflect and gives their checksums. MarkDirty removes the manifest before the
// first write, and MarkClean writes it again after a flush. So Open never
// accepts state that is half written, damaged or from another graph.
package mmapstate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/mmapstate/internal/manifest"
)

// A State is a folder of mapped files. It is not safe for concurrent use.
type State struct {
	fs       disk.FS
	dir      string
	files    map[string]*File
	unmapped map[string]*Unmapped
	clean    bool
}

// Open opens the state in dir. If it is clean, whole and has the given
// identity, Open returns what was saved with it. Otherwise the files start
// empty and saved is nil.
func Open(ctx context.Context, dir, identity string) (s *State, saved []byte, err error) {
	s = &State{fs: disk.From(ctx), dir: dir, files: map[string]*File{}, unmapped: map[string]*Unmapped{}}
	if m, ok := s.readManifest(); ok && m.Identity == identity {
		s.clean = s.adopt(m)
		if s.clean {
			return s, append([]byte{}, m.Saved...), nil
		}
	}
	if err = errors.Join(s.Close(), os.RemoveAll(dir)); err != nil {
		return nil, nil, fmt.Errorf("reset state: %w", err)
	}
	return s, nil, nil
}

// checkSpace makes the folder, and sees that so many more bytes leave the graph its share of the disk.
func (s *State) checkSpace(bytes int64) error {
	if err := os.MkdirAll(s.dir, 0o777); err != nil {
		return err
	}
	return disk.Room(s.fs, s.dir, bytes)
}

func (s *State) with(path string, flag int, use func(*os.File) error) error {
	file, err := s.fs.OpenFile(path, flag)
	if err != nil {
		return err
	}
	return errors.Join(use(file), file.Close())
}

// seal syncs a file that should have the given size, and describes it.
func (s *State) seal(file *os.File, size int64) (manifest.Record, error) {
	record, err := manifest.Describe(file, size)
	if err == nil && record.Size != size {
		err = errors.New("another program has changed its size")
	}
	return record, errors.Join(err, s.fs.SyncFile(file))
}

func (s *State) readManifest() (m manifest.Manifest, ok bool) {
	err := s.with(filepath.Join(s.dir, manifest.Name), os.O_RDONLY, func(file *os.File) (err error) {
		m, err = manifest.Read(file)
		return err
	})
	return m, err == nil
}

func (s *State) adopt(m manifest.Manifest) bool {
	for name, want := range m.Files {
		if s.File(name).adopt(want) != nil {
			return false
		}
	}
	for name, want := range m.Unmapped {
		if s.Unmapped(name).adopt(want) != nil {
			return false
		}
	}
	return true
}

// File returns the named file, which is empty until it is resized.
func (s *State) File(name string) *File {
	f := s.files[name]
	if f == nil {
		f = &File{state: s, path: filepath.Join(s.dir, filepath.Base(name))}
		s.files[name] = f
	}
	return f
}

// Bytes returns the size of all the files.
func (s *State) Bytes() (n int64) {
	for _, f := range s.files {
		n += int64(len(f.data))
	}
	for _, u := range s.unmapped {
		n += u.size
	}
	return n
}

// Touch brings in the files' pages, so that later writes do not fault.
func (s *State) Touch() {
	for _, f := range s.files {
		if f.data != nil {
			populate(f.data)
		}
	}
}

// Clean reports whether the files are as the manifest describes them.
func (s *State) Clean() bool { return s.clean }

// MarkDirty must be called before any file is written or resized.
func (s *State) MarkDirty() error {
	if !s.clean {
		return nil
	}
	s.fs.Reach(disk.MarkDirty)
	if err := os.Remove(filepath.Join(s.dir, manifest.Name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("mark state dirty: %w", err)
	}
	s.clean = false
	if err := s.syncDir(s.dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// MarkClean flushes the files and records their identity, with saved.
func (s *State) MarkClean(identity string, saved []byte) error {
	s.fs.Reach(disk.FlushState)
	if err := os.MkdirAll(s.dir, 0o777); err != nil {
		return fmt.Errorf("flush state: %w", err)
	}
	m := manifest.New(identity, saved)
	for name, f := range s.files {
		if len(f.data) == 0 {
			continue
		}
		record, err := f.flush()
		if err != nil {
			return fmt.Errorf("flush %s: %w", f.path, err)
		}
		m.Files[name] = record
	}
	for name, u := range s.unmapped {
		if u.size == 0 {
			continue
		}
		record, err := u.flush()
		if err != nil {
			return fmt.Errorf("flush %s: %w", u.path, err)
		}
		m.Unmapped[name] = record
	}
	s.fs.Reach(disk.WriteManifest)
	// The folder and the one above it may both be new.
	root := filepath.Dir(s.dir)
	err := errors.Join(s.write(m, s.dir, true), s.syncDir(s.dir), s.syncDir(root), s.syncDir(filepath.Dir(root)))
	s.clean = true // even a failed write may have left a manifest to remove
	if err != nil {
		return fmt.Errorf("mark state clean: %w", err)
	}
	return nil
}

// write needs no rename, since a torn manifest fails its own checksum.
func (s *State) write(m manifest.Manifest, dir string, sync bool) error {

	return s.with(filepath.Join(dir, manifest.Name), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, func(file *os.File) error {
		err := m.Write(file)
		if err == nil && sync {
			err = s.fs.SyncFile(file)
		}
		return err
	})
}

// CopyTo fills an empty folder with a clean copy of the mapped files, for Open to find. It is not synced.
func (s *State) CopyTo(dir, identity string, saved []byte) error {
	if err := s.checkSpace(s.Bytes()); err != nil {
		return err
	}
	m := manifest.New(identity, saved)
	for name, f := range s.files {
		if len(f.data) == 0 {
			continue
		}
		if err := os.WriteFile(filepath.Join(dir, filepath.Base(f.path)), f.data, 0o666); err != nil {
			return fmt.Errorf("copy state: %w", err)
		}
		m.Files[name] = manifest.RecordOf(f.data)
	}
	return s.write(m, dir, false)
}

func (s *State) syncDir(dir string) error { return s.with(dir, os.O_RDONLY, s.fs.SyncFile) }

// Close unmaps the files without flushing them.
func (s *State) Close() (err error) {
	for _, f := range s.files {
		err = errors.Join(err, f.unmap())
	}
	for _, u := range s.unmapped {
		u.close()
	}
	clear(s.files)
	clear(s.unmapped)
	return err
}
