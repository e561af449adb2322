//go:build !amd64 || purego

package lz32

func (d *decoder) run() bool { return d.runInGo() }
