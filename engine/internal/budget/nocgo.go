//go:build !cgo

package budget

const pebbleOffHeap = false
