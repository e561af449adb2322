// Package prefetch asks the processor for memory that will soon be read. A
// graph's loops wait on memory, and a load that misses holds up the work behind
// it, which a prefetch does not.
package prefetch

import "unsafe"

// At prefetches s[i*stride] for each index. One out of range is harmless.
func At[T any](s []T, stride int, indexes []uint32) {
	if len(s) > 0 && len(indexes) > 0 {
		at(unsafe.Pointer(&s[0]), uintptr(stride)*unsafe.Sizeof(s[0]), &indexes[0], len(indexes))
	}
}

// ascending numbers the cache lines that All fetches at a time.
var ascending = [...]uint32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31}

// All prefetches the whole of a slice, which should be short beside the processor's cache.
func All[T any](s []T) {
	const line = 64
	bytes := len(s) * int(unsafe.Sizeof(*new(T)))
	for from := 0; from < bytes; from += line * len(ascending) {
		at(unsafe.Add(unsafe.Pointer(&s[0]), from), line, &ascending[0], min((bytes-from)/line+1, len(ascending)))
	}
}
