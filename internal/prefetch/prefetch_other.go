//go:build !(amd64 || arm64) || purego

package prefetch

import "unsafe"

func at(unsafe.Pointer, uintptr, *uint32, int) {}
