package disk

import (
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sys/unix"
)

// ErrFull refuses a write for lack of room. Nothing was lost.
var ErrFull = errors.New("the disk is nearly full")

// Spare is what writes leave free, for Pebble to finish what it has begun.
const Spare = 16 << 20

// Free returns the bytes that may be written under dir, or more than any write if that is not known.
func Free(on vfs.FS, dir string) int64 {
	const plenty = math.MaxInt64 / 2
	usage, err := on.GetDiskUsage(dir)
	if err != nil || usage.TotalBytes == 0 {
		return plenty
	}
	return int64(min(usage.AvailBytes, plenty))
}

// Room returns ErrFull unless so many bytes can be written under dir and leave Spare.
func Room(on vfs.FS, dir string, bytes int64) error {
	if free := Free(on, dir); free < bytes+Spare {
		return fmt.Errorf("%w: %s has %d MiB free and a write needs %d", ErrFull, dir, free>>20, (bytes+Spare)>>20+1)
	}
	return nil
}

// IsFull reports whether err comes of a lack of room or of quota.
func IsFull(err error) bool {
	return errors.Is(err, ErrFull) || errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT)
}

// Explain makes the system's word for a lack of room an ErrFull.
func Explain(err error) error {
	if err != nil && IsFull(err) && !errors.Is(err, ErrFull) {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}

// Allocate gives disk space to the part of a file from old, its end, to size.
func Allocate(file *os.File, old, size int64) error {
	if err := reserve(file, old, size); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	zeros := make([]byte, min(size-old, 256<<10))
	for at := old; at < size; at += int64(len(zeros)) {
		if _, err := file.WriteAt(zeros[:min(int64(len(zeros)), size-at)], at); err != nil {
			return err
		}
	}
	return nil
}

// IsOutOfDescriptors reports whether err comes of too many open files, which may pass.
func IsOutOfDescriptors(err error) bool {
	return errors.Is(err, unix.EMFILE) || errors.Is(err, unix.ENFILE)
}

// Final returns an error that reads as err does, but that free space will not fix.
func Final(err error) error {
	if !IsFull(err) {
		return err
	}
	return errors.New(err.Error())
}
