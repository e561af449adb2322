package mmapstate

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/mmapstate/internal/manifest"
)

// An Unmapped is a file of state that takes no memory: it is read and written
// by system calls. Goroutines may do so at once, at different offsets.
type Unmapped struct {
	state *State
	path  string
	size  int64
	// file is nil while it is empty or at rest. Whoever opens it holds opening.
	file    atomic.Pointer[os.File]
	opening sync.Mutex
}

// Unmapped returns the named file, which is empty until it grows.
func (s *State) Unmapped(name string) *Unmapped {
	u := s.unmapped[name]
	if u == nil {
		u = &Unmapped{state: s, path: filepath.Join(s.dir, filepath.Base(name))}
		s.unmapped[name] = u
	}
	return u
}

// open returns the file's descriptor, which it opens if need be.
func (u *Unmapped) open() (*os.File, error) {
	if file := u.file.Load(); file != nil {
		return file, nil
	}
	u.opening.Lock()
	defer u.opening.Unlock()
	if file := u.file.Load(); file != nil {
		return file, nil
	}
	flag := os.O_RDWR
	if u.size == 0 {
		flag |= os.O_CREATE | os.O_TRUNC
	}
	file, err := u.state.fs.OpenFile(u.path, flag)
	if err == nil {
		u.file.Store(file)
	}
	return file, err
}

// Rest closes the file's descriptor until it is next needed. No read or write may be running.
func (u *Unmapped) Rest() {
	if file := u.file.Swap(nil); file != nil {
		_ = file.Close() // a failed write shows when the file is synced
	}
}

// Grow lengthens the file with zeros to at least so many numbers. It refuses to
// take more than a third of the free disk, which the graph needs too.
func (u *Unmapped) Grow(numbers int64) error {
	size := 8 * numbers
	if size <= u.size {
		return nil
	}
	if err := u.state.checkSpace(3 * (size - u.size)); err != nil {
		return fmt.Errorf("grow %s: %w", u.path, err)
	}
	file, err := u.open()
	if err != nil {
		return err
	}
	if err := disk.Allocate(file, u.size, size); err != nil {
		return errors.Join(fmt.Errorf("grow %s: %w", u.path, err), file.Truncate(u.size))
	}
	u.size = size
	return file.Truncate(size)
}

// Empty frees the file's disk.
func (u *Unmapped) Empty() error {
	if u.size == 0 && u.file.Load() == nil {
		return nil
	}
	u.close()
	return os.Remove(u.path)
}

// Read fills numbers from an offset in the file, counted in numbers.
func (u *Unmapped) Read(numbers []int64, at int64) error {
	file, err := u.open()
	if err != nil {
		return err
	}
	if _, err := file.ReadAt(offheap.Cast[byte](numbers), 8*at); err != nil {
		return fmt.Errorf("read %s: %w", u.path, err)
	}
	return nil
}

// Write is the reverse of Read.
func (u *Unmapped) Write(numbers []int64, at int64) error {
	file, err := u.open()
	if err != nil {
		return err
	}
	_, err = file.WriteAt(offheap.Cast[byte](numbers), 8*at)
	return err
}

func (u *Unmapped) adopt(want manifest.Record) error {
	u.size = want.Size
	return u.state.with(u.path, os.O_RDWR, func(file *os.File) error { return check(file, want) })
}

func (u *Unmapped) flush() (manifest.Record, error) {
	file, err := u.open()
	if err != nil {
		return manifest.Record{}, err
	}
	defer u.Rest()
	return u.state.seal(file, u.size)
}

func (u *Unmapped) close() {
	u.Rest()
	u.size = 0
}
