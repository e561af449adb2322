package storage

import (
	"context"
	"errors"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/storetuning"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/bulkload"
	"github.com/sgpd/sgpd/storage/internal/kv"
)

// MinImportBytes is the least ImportOptions.Memory, whatever the graph's size.
const MinImportBytes = bulkload.LeastBytes

// ImportOptions configure a bulk import.
type ImportOptions struct {
	Options
	// Memory bounds the buffers of the import, beside Pebble.
	Memory     int64
	Undirected bool
	Duplicates graph.Duplicates
}

// Import creates a store in dir from what fill gives the importer. The store
// appears whole when it succeeds, and not at all otherwise.
func Import(ctx context.Context, dir string, options ImportOptions, fill func(*Importer) error) (g graph.Summary, err error) {
	defer func() { err = disk.Explain(err) }()
	folder, err := kv.Claim(disk.From(ctx), dir)
	if err != nil {
		return g, err
	}
	defer func() { err = errors.Join(err, folder.Release()) }()

	tables, g, err := bulkload.Run(ctx, disk.From(ctx), folder.Scratch(), bulkload.Options{
		Memory: options.Memory, Threads: options.Threads, Cells: partitionCells(ctx),
		Undirected: options.Undirected, Duplicates: options.Duplicates, Progress: options.Progress,
		GroupHubs: storetuning.From(ctx).GroupHubs,
	}, fill)
	if err != nil {
		return g, err
	}
	return g, folder.Create(ctx, tables, g, options.PebbleBytes)
}
