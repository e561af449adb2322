package offheap

import "golang.org/x/sys/unix"

// AdviseHuge asks for huge pages in a mapping, where the system has them.
func AdviseHuge(b []byte) {
	if len(b) > 0 {
		_ = unix.Madvise(b, unix.MADV_HUGEPAGE) // a hint, which kernels without huge pages refuse
	}
}
