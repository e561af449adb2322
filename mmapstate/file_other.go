//go:build !linux

package mmapstate

import "golang.org/x/sys/unix"

func populate(data []byte) {
	_ = unix.Madvise(data, unix.MADV_WILLNEED) // a hint
}
