package main

import "golang.org/x/sys/unix"

const (
	maxrssUnit = 1 << 10
	canEvict   = true
)

func syncDisks() { unix.Sync() }

// evictFile drops a file's clean, unmapped pages from the page cache, if the file still exists.
func evictFile(path string) {
	if fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0); err == nil {
		_ = unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED)
		_ = unix.Close(fd)
	}
}
