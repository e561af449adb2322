package mmapstate

import "golang.org/x/sys/unix"

// populate maps a small file for writing and a large one for reading only,
// since every page mapped for writing is written back.
func populate(data []byte) {
	advice := unix.MADV_POPULATE_WRITE
	if len(data) > smallFile {
		advice = unix.MADV_POPULATE_READ
	}
	_ = unix.Madvise(data, advice) // a hint, which kernels before 5.14 refuse
}
