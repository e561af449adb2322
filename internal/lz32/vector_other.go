//go:build !amd64 || purego

package lz32

func (d *decoder) run() bool { return d.runInGo() }

func matchVector([]uint32, []uint32, uint32) (int, bool) { return 0, false }
