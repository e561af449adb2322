package adjacency

import (
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Ranges shows one direction's partitions, by their places, to code that reads them from Pebble
// itself. Goroutines may use it at once, while the lists do not change.
type Ranges struct{ index *partitionIndex }

// Ranges returns the partitions of a direction.
func (l *Lists) Ranges(dir graph.Direction) Ranges { return Ranges{l.indexes[dir]} }

// Len returns the number of partitions.
func (r Ranges) Len() int { return len(r.index.parts) }

// Find returns the place of the partition whose range holds a key.
func (r Ranges) Find(key layout.Edge) int { return r.index.find(key) }

// Bounds returns the first key of a partition's range, and that of the next range.
func (r Ranges) Bounds(place int) (start, limit layout.Edge) {
	return r.index.starts[place], r.index.limit(place)
}

// Overlay returns the sorted edits that the stored partition lacks. It reuses the memory of a buffer.
func (r Ranges) Overlay(buffer []codec.Edit, place int) []codec.Edit {
	merged, tail := r.index.parts[place].split()
	return codec.MergeEdits(append(buffer[:0], merged...), tail)
}
