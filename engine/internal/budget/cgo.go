//go:build cgo

package budget

// With cgo, Pebble's cache and memtables come from the C heap.
const pebbleOffHeap = true
