//go:build cgo

package budget

// glibc gives each thread an arena and keeps what is freed in it, so Pebble's
// cache, allocated from many threads, would take several times its size. One
// arena, with memtables mapped apart from it, keeps it to what the plan grants.
// It must be set before the runtime starts its threads.

/*
#include <malloc.h>

__attribute__((constructor)) static void sgpd_confine_malloc(void) {
#ifdef M_ARENA_MAX
	mallopt(M_ARENA_MAX, 1);
	mallopt(M_MMAP_THRESHOLD, 128 << 10);
#endif
}
*/
import "C"
