package storage

import (
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/hubs"
)

// CursorBytes bounds the memory of a Cursor.
const CursorBytes = adjacency.CursorBytes

// CachedBytes estimates the cache that holds the whole of a graph.
func CachedBytes(g graph.Summary) int64 { return adjacency.CachedBytes(g) }

// PackedBytes estimates the least cache with which the graph is never read from disk. That has it as it is stored.
func PackedBytes(g graph.Summary) int64 { return adjacency.PackedBytes(g) }

// CacheHeapBytes estimates the part of a cache of so many bytes that is in the Go heap.
func CacheHeapBytes(g graph.Summary, cache int64) int64 { return adjacency.HeapBytes(g, cache) }

// ResidentBytes returns the memory that a loaded store takes beside Pebble,
// its Limits, others' cursors and the batch in hand: outside the heap, and in it.
func ResidentBytes(g graph.Summary) (mapped, heap int64) {
	mapped, heap = degrees.Bytes(g)
	return mapped, heap + adjacency.IndexBytes(g) + hubs.Bytes(g.Grouped) + 2*CursorBytes + CursorBytes/2
}

// EstimatePartitions returns the partitions that importing such a graph would make.
func EstimatePartitions(g graph.Summary) int64 {
	return ((g.Arcs()+g.Slots)/(codec.PartitionCells*7/8) + 1) * int64(len(g.Directions()))
}
