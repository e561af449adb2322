// Package migrate writes the lists and degrees of a store of format 1 again, as format 2 packs them.
package migrate

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Source is the store that a migration reads.
type Source struct {
	DB      *kv.DB
	Summary graph.Summary
	// Cells is the size that partitions are packed to.
	Cells int
	// Progress is told how many partitions have been written.
	Progress func(done int64)
}

// WriteTables writes, in a folder, tables with the same keys and the same content as the store has.
// They must be ingested together, in the place of all its partitions.
func WriteTables(ctx context.Context, from Source, on vfs.FS, dir string) (paths []string, err error) {
	m := migration{Source: from, tables: kv.NewTableSet(on, dir)}
	for _, direction := range from.Summary.Directions() {
		if err == nil {
			err = errors.Join(m.writePartitions(ctx, direction), m.writeDegrees(ctx, direction))
		}
	}
	return m.tables.Paths, errors.Join(err, m.tables.Close())
}

type migration struct {
	Source
	tables kv.TableSet
	done   int64
}

func (m *migration) writePartitions(ctx context.Context, dir graph.Direction) error {
	partitions := m.tables.Lists(dir, m.Summary.Undirected)
	index := m.tables.Family().Replacing(layout.PartitionIndex, byte(dir))
	var key [10]byte
	packer := codec.Packer{Cells: m.Cells, Emit: func(start layout.Edge, packed []byte) error {
		return errors.Join(
			partitions.Put(layout.RangeKey(key[:0], layout.Partitions, dir, start), packed),
			index.Put(layout.RangeKey(key[:0], layout.PartitionIndex, dir, start), codec.IndexEntry(packed)))
	}}
	var b codec.Block
	err := kv.Scan(m.DB, []byte{layout.Partitions, byte(dir)}, func(start, packed []byte) error {
		if len(start) != 8 || !b.Unpack(packed) {
			return damage.Errorf("partition %x does not unpack", start)
		}
		if m.done++; m.done%1024 == 0 {
			m.Progress(m.done)
		}
		packer.Start = binary.BigEndian.Uint64(start)
		return errors.Join(packer.Repack(&b), ctx.Err())
	})
	return errors.Join(err, partitions.Close(), index.Close())
}

func (m *migration) writeDegrees(ctx context.Context, dir graph.Direction) error {
	table := m.tables.Family().Replacing(layout.Degrees, byte(dir))
	var chunk [degrees.ChunkVertices]uint32
	var value []byte
	err := kv.Scan(m.DB, []byte{layout.Degrees, byte(dir)}, func(number, packed []byte) error {
		if len(number) != 8 || !degrees.UnpackChunk(&chunk, packed) {
			return damage.Errorf("degree chunk %x", number)
		}
		value = degrees.PackChunk(value[:0], &chunk)
		return errors.Join(table.Put(layout.RangeKey(nil, layout.Degrees, dir, binary.BigEndian.Uint64(number)), value), ctx.Err())
	})
	return errors.Join(err, table.Close())
}
