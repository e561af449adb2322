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
