// Package sparse gives tests arrays that take memory only where they are
// written, and that fault when they are overrun.
package sparse

import (
	"os"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Make returns n zero elements, of a type without pointers, that end where an
// unreadable page begins. They last until the test ends. It skips the test on a
// system that will not reserve so much.
func Make[T any](t testing.TB, n int) []T {
	t.Helper()
	page, size := os.Getpagesize(), n*int(unsafe.Sizeof(*new(T)))
	end := (size + page - 1) / page * page
	mapping, err := unix.Mmap(-1, 0, end+page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE|unix.MAP_NORESERVE)
	if err != nil {
		t.Skipf("reserve %d bytes of addresses: %v", size, err)
	}
	t.Cleanup(func() { _ = unix.Munmap(mapping) })
	if err := unix.Mprotect(mapping[end:], unix.PROT_NONE); err != nil {
		t.Fatalf("protect a page: %v", err)
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&mapping[end-size])), n)
}

// Tail copies s to the end of an array from Make and returns the copy, or nil
// if s is nil.
func Tail[T any](array, s []T) []T {
	if s == nil {
		return nil
	}
	tail := array[len(array)-len(s):]
	copy(tail, s)
	return tail
}
