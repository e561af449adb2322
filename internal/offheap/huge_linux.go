package offheap

import "golang.org/x/sys/unix"

func adviseHuge(b []byte) {
	if len(b) > 0 {
		_ = unix.Madvise(b, unix.MADV_HUGEPAGE) // a hint, which kernels without huge pages refuse
	}
}
