package mmapstate

import (
	"errors"
	"fmt"
	"os"

	"github.com/edsrzf/mmap-go"
	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/mmapstate/internal/manifest"
)

// Up to this size a file is cheap to write back whole, so it may be mapped in
// huge pages and made writable ahead of time.
const smallFile = 1 << 30

// A File is a mapped file. It keeps no descriptor open. Only the pages that
// have been touched are resident.
type File struct {
	state *State
	path  string
	data  mmap.MMap
	// anonymous says that the disk was full, so data is plain memory until it is flushed.
	anonymous bool
}

// Bytes returns the content, valid until Resize.
func (f *File) Bytes() []byte { return f.data }

// Resize changes the size. New bytes are zero and have their disk space
// already, since a write to a hole on a full disk would kill the process.
// After an error the content is unchanged or, if it could not be mapped, empty.
func (f *File) Resize(size int64) (err error) {
	if size == int64(len(f.data)) {
		return nil
	}
	if !f.anonymous {
		err = f.resizeOnDisk(size)
	}
	if f.anonymous || disk.IsFull(err) {
		err = f.resizeInMemory(size)
	}
	if err != nil {
		return fmt.Errorf("resize %s to %d bytes: %w", f.path, size, err)
	}
	return nil
}

func (f *File) resizeOnDisk(size int64) error {
	old := int64(len(f.data))
	flag := os.O_RDWR
	if old == 0 {
		flag |= os.O_CREATE | os.O_TRUNC
	}
	if size > old {
		if err := f.state.checkSpace(size - old); err != nil {
			return err
		}
	}
	return f.state.with(f.path, flag, func(file *os.File) error {
		if info, err := file.Stat(); err != nil || info.Size() != old {
			return errors.Join(err, errors.New("another program has changed its size"))
		}
		if size > old {
			if err := disk.Allocate(file, old, size); err != nil {
				return errors.Join(err, file.Truncate(old))
			}
		}
		if err := errors.Join(f.unmap(), file.Truncate(size)); err != nil {
			return disk.Final(err)
		}
		return f.remap(file, size)
	})
}

// resizeInMemory moves the content a piece at a time, so that it never takes twice its size.
func (f *File) resizeInMemory(size int64) (err error) {
	const piece = 1 << 20
	var moved mmap.MMap
	if size > 0 {
		if moved, err = mmap.MapRegion(nil, int(size), mmap.COPY, mmap.ANON, 0); err != nil {
			return err
		}
	}
	for at := 0; at < min(len(f.data), len(moved)); at += piece {
		old := f.data[at:min(at+piece, len(f.data))]
		copy(moved[at:], old)
		release(old)
	}
	err = f.unmap()
	if !f.anonymous {
		_ = os.Remove(f.path) // to give its disk space back, if it was ever made
	}
	f.data, f.anonymous = moved, true
	return err
}

func (f *File) remap(file *os.File, size int64) (err error) {
	if size > 0 {
		f.data, err = mmap.MapRegion(file, int(size), mmap.RDWR, 0, 0)
	}
	if err == nil && size <= smallFile {
		offheap.AdviseHuge(f.data)
	}
	return err
}

func (f *File) unmap() error {
	if f.data == nil {
		return nil
	}
	err := f.data.Unmap()
	f.data = nil
	return err
}

// check sees that a file is as it was recorded, and fit to be written.
func check(file *os.File, want manifest.Record) error {
	if got, err := manifest.Describe(file, want.Size); err != nil || got != want {
		return errors.Join(err, errors.New("checksum differs"))
	}
	return disk.FillHoles(file)
}

func (f *File) adopt(want manifest.Record) error {
	return f.state.with(f.path, os.O_RDWR, func(file *os.File) error {
		if err := check(file, want); err != nil {
			return err
		}
		return f.remap(file, want.Size)
	})
}

func (f *File) flush() (record manifest.Record, err error) {
	if f.anonymous {
		if err = f.state.checkSpace(int64(len(f.data))); err == nil {
			err = os.WriteFile(f.path, f.data, 0o666)
		}
	} else {
		err = f.data.Flush()
	}
	if err != nil {
		return record, err
	}
	err = f.state.with(f.path, os.O_RDWR, func(file *os.File) error {
		record, err = f.state.seal(file, int64(len(f.data)))
		return err
	})
	return record, err
}

// release takes the file's pages out of the process's memory. The content stays.
func (f *File) release() {
	if f.data != nil && !f.anonymous {
		release(f.data)
	}
}

func release(pages []byte) {
	_ = unix.Madvise(pages, unix.MADV_DONTNEED) // fails only for a range that is not mapped
}
