// Package storetuning lets tests take a small store down the paths of a large one. The
// settings travel in the context that opens the store, so that they are no part of its API.
package storetuning

import "context"

// Settings are all off in the zero value.
type Settings struct {
	// PartitionCells makes partitions smaller than usual, so that a small graph has many.
	PartitionCells int
	// MemtableBytes makes Pebble flush and change manifests that often.
	MemtableBytes int
	// RenumberEagerly makes any gap among the indexes worth closing.
	RenumberEagerly bool
	// GroupHubs makes an import group the hubs of any graph whose ids are all small integers.
	GroupHubs bool
	// MergedRun makes any run of batches worth merging, and ends a run after that many mutations.
	MergedRun int64
}

type key struct{}

// With returns a context under which stores are made and opened with the settings.
func With(ctx context.Context, s Settings) context.Context { return context.WithValue(ctx, key{}, s) }

// From returns the settings that With gave a context.
func From(ctx context.Context) Settings {
	s, _ := ctx.Value(key{}).(Settings)
	return s
}
