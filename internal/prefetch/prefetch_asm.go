//go:build (amd64 || arm64) && !purego

package prefetch

import "unsafe"

//go:noescape
func at(base unsafe.Pointer, size uintptr, indexes *uint32, n int)
