// Package offheap holds large arrays in anonymous mappings. The garbage
// collector neither scans nor paces itself by them, and freeing one returns its
// memory at once, which is what lets a budget be kept to the page.
package offheap

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	hugePage = 2 << 20
	// Arrays below this size are not worth a system call.
	smallest = 64 << 10
)

// An Array is a growable array of a type without pointers. The zero value is empty.
type Array[T any] struct {
	// S is the content. Grow may move it, and Free ends its life.
	S       []T
	mapping []byte
}

// Grow lengthens the array to at least n elements. New ones are zero.
func (a *Array[T]) Grow(n int) error {
	if n <= len(a.S) {
		return nil
	}
	size := int(unsafe.Sizeof(*new(T)))
	if n*size < smallest || raceDetector {
		a.S = append(make([]T, 0, n), a.S...)[:n]
		return nil
	}
	if n*size > len(a.mapping) {
		if err := a.move(n*size, len(a.S)*size); err != nil {
			return err
		}
	}
	a.S = unsafe.Slice((*T)(unsafe.Pointer(&a.mapping[0])), n)
	// Only pages wholly inside the array may be huge, or it would take more than its length.
	AdviseHuge(a.mapping[:n*size/hugePage*hugePage])
	return nil
}

// move copies the used bytes to a mapping of at least the given size. It
// releases the old pages as it goes, so the two never take twice the memory.
func (a *Array[T]) move(size, used int) error {
	size = (max(size, 2*used) + hugePage - 1) / hugePage * hugePage
	mapping, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE|unix.MAP_NORESERVE)
	if err != nil {
		return fmt.Errorf("map %d bytes of memory: %w", size, err)
	}
	AdviseHuge(mapping[:used/hugePage*hugePage])
	old := Cast[byte](a.S)
	for at := 0; at < used; at += hugePage {
		copy(mapping[at:], old[at:min(at+hugePage, used)])
		if a.mapping != nil {
			_ = unix.Madvise(a.mapping[at:at+hugePage], unix.MADV_DONTNEED) // Free follows in any case
		}
	}
	a.Free()
	a.mapping = mapping
	return nil
}

// Free empties the array and returns its memory.
func (a *Array[T]) Free() {
	if a.mapping != nil {
		_ = unix.Munmap(a.mapping) // fails only for a range that Mmap did not return
	}
	*a = Array[T]{}
}

// Cast views the memory of s as elements of another type without pointers.
// The caller sees to alignment.
func Cast[To, From any](s []From) []To {
	n := len(s) * int(unsafe.Sizeof(*new(From))) / int(unsafe.Sizeof(*new(To)))
	if n == 0 {
		return nil
	}
	return unsafe.Slice((*To)(unsafe.Pointer(&s[0])), n)
}
