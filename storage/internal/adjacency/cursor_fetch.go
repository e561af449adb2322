package adjacency

import (
	"bytes"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kv/directread"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// read unpacks what Pebble holds for a partition.
func (c *Cursor) read(into *codec.Block, d *partitionIndex, place int, keep bool) error {
	var packed []byte
	p, start := d.parts[place], d.starts[place]
	entry := p.cached.Load()
	if entry != nil && !c.uncached {
		packed = entry.packed
	}
	if packed == nil {
		var err error
		if packed, err = c.fetch(d, place); err != nil {
			return err
		}
	}
	if !into.Unpack(packed) {
		return damage.Errorf("the partition at vertex index %d does not unpack", layout.VertexOf(start))
	}
	if keep && entry == nil {
		c.owner.cache.admitPacked(p, packed)
	}
	return nil
}

// number tells partitions apart, and is two more for the next in the same direction.
func (d *partitionIndex) number(place int) int { return 2*place + int(d.dir) }

// denseAhead is how many partitions are read ahead of point reads that come one after another.
const denseAhead = 8

// fetch returns a stored partition, valid until the next call.
func (c *Cursor) fetch(d *partitionIndex, place int) ([]byte, error) {
	c.Misses++
	location, fs, dense := &d.parts[place].location, c.owner.db.Tables, d.number(place) == c.fetched+2
	c.fetched = d.number(place)
	packed := c.direct.Read(fs, location, func(n int) *directread.Location {
		if place+n < len(d.parts) && (c.scanning && d.starts[place+n] < c.to || !c.scanning && dense && n <= denseAhead) {
			return &d.parts[place+n].location
		}
		return nil
	})
	if packed != nil {
		return packed, nil
	}
	packed, err := c.lookUp(d, place)
	if err == nil {
		location.Record(fs, packed)
	}
	return packed, err
}

// lookUp is fetch through Pebble.
func (c *Cursor) lookUp(d *partitionIndex, place int) (packed []byte, err error) {
	if c.iter == nil {
		bounds := partitionBounds[c.spelling]
		c.iter, err = c.owner.db.NewIter(&pebble.IterOptions{LowerBound: bounds[0], UpperBound: bounds[1]})
		if err != nil {
			return nil, kv.ReadError(err)
		}
	}
	start := d.starts[place]
	if key := layout.RangeKey(c.key[:0], layout.Partitions, d.dir, start); !c.seek(key, d.number(place)) || !bytes.Equal(c.iter.Key(), key) {
		if err := c.iter.Error(); err != nil {
			return nil, kv.ReadError(err)
		}
		return nil, damage.Errorf("the partition at vertex index %d is missing", layout.VertexOf(start))
	}
	packed, err = c.iter.ValueAndErr()
	return packed, kv.ReadError(err)
}

// partitionBounds are two spellings of the bounds of all partitions.
var partitionBounds = [2][2][]byte{{{layout.Partitions}, {layout.Partitions + 1}}, {{layout.Partitions}, {layout.Partitions + 1, 0}}}

// seek moves to a partition's key, given its number.
// Pebble begins a forward seek with a few steps, each of which reads a whole
// partition. That suits a scan. Before a jump, new bounds make it start afresh.
func (c *Cursor) seek(key []byte, number int) bool {
	step := number - c.sought
	c.sought = number
	if step == 2 {
		return c.iter.SeekGE(key)
	}
	c.spelling ^= 1
	c.iter.SetBounds(partitionBounds[c.spelling][0], partitionBounds[c.spelling][1])
	return c.iter.SeekPrefixGE(key)
}

// announce starts reading a partition that is about to be fetched, if its location is known.
// The disk then serves many at once.
func (c *Cursor) announce(d *partitionIndex, place int) {
	if number := d.number(place); number != c.announced {
		c.announced = number
		d.parts[place].location.Prefetch(c.owner.db.Tables)
	}
}

// preload caches some partitions as point reads would, if they are wanted and there is space. With locate it finds the rest on disk.
func (c *Cursor) preload(d *partitionIndex, from, to int, wanted, locate bool) error {
	cache := &c.owner.cache
	for place := from; place < to; place++ {
		p, full := d.parts[place], cache.full.Load() || !wanted
		switch {
		case p.cached.Load() != nil || full && (!locate || p.location.Known()):
		case full || cache.packed[d.dir] && cache.longest[d.dir] == 0:
			packed, err := c.fetch(d, place)
			if err != nil {
				return err
			}
			if !full {
				cache.admitPacked(p, packed)
			}
		default:
			c.list(d, place, graph.NoIndex-1, true)
		}
	}
	return c.Err()
}
