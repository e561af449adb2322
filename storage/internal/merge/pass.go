package merge

import (
	"bytes"
	"context"
	"errors"
	"math"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A pass goes through a shard's partitions in order, and applies sorted changes to each.
//
// A partition that nothing changes is copied as bytes. One that stays within half again of the
// usual size is edited as a block. Any other is cut anew, edge by edge, which also serves for
// a partition that gets more changes than memory holds.
type pass struct {
	ctx        context.Context
	shard      *shard
	out        *listWriter
	progress   *meter
	ranges     adjacency.Ranges
	iter       *pebble.Iterator
	cells      int
	undirected bool

	// The open partition, of which the shard has the keys from start up to end.
	place      int
	start, end layout.Edge
	whole      bool   // the shard has all its keys
	packed     []byte // as it is stored
	overlay    []codec.Edit
	block      *codec.Block // with the overlay applied; nil until it is needed
	changes    []change     // that have yet to be applied
	// While the partition is being cut anew, rest has those of its edges that the packer has yet to get.
	cutting bool
	rest    codec.EdgeBuffer

	blocks [3]codec.Block
	edits  []codec.Edit
	edges  codec.EdgeBuffer
	merged codec.EdgeBuffer
	key    [10]byte
}

// progressStep is how many partitions are merged between reports.
const progressStep = 256

func startPass(ctx context.Context, from Source, s *shard, out *listWriter, progress *meter) (*pass, error) {
	p := &pass{ctx: ctx, shard: s, out: out, progress: progress, ranges: from.Lists.Ranges(s.dir), cells: from.Cells, undirected: from.Summary.Undirected}
	p.place = p.ranges.Find(s.start)
	first, _ := p.ranges.Bounds(p.place)
	var err error
	p.iter, err = from.DB.NewIter(&pebble.IterOptions{
		LowerBound: layout.RangeKey(nil, layout.Partitions, s.dir, first), UpperBound: []byte{layout.Partitions, byte(s.dir) + 1},
	})
	if err != nil {
		return nil, kv.ReadError(err)
	}
	if err := p.open(p.iter.First()); err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

func (p *pass) close() error { return kv.ReadError(p.iter.Close()) }

// counted reports whether a key is the one of its edge's two that counts.
func (p *pass) counted(key layout.Edge) bool {
	return p.shard.dir == graph.Out && (!p.undirected || layout.VertexOf(key) <= uint32(key))
}

// open takes up the partition at the present place, which the iterator should have found.
func (p *pass) open(found bool) (err error) {
	start, limit := p.ranges.Bounds(p.place)
	if !found || !bytes.Equal(p.iter.Key(), layout.RangeKey(p.key[:0], layout.Partitions, p.shard.dir, start)) {
		if err := p.iter.Error(); err != nil {
			return kv.ReadError(err)
		}
		return damage.Errorf("the partition at vertex index %d is missing", layout.VertexOf(start))
	}
	p.start, p.end = max(start, p.shard.start), min(limit, p.shard.end)
	p.whole, p.block, p.cutting = p.start == start && p.end == limit, nil, false
	p.overlay = p.ranges.Overlay(p.overlay, p.place)
	p.packed, err = p.iter.ValueAndErr()
	return kv.ReadError(err)
}

// advance writes the open partition and opens the next.
func (p *pass) advance() error {
	if err := errors.Join(p.write(), p.ctx.Err()); err != nil {
		return err
	}
	p.place++
	if p.place%progressStep == 0 {
		p.progress.advance(progressStep)
	}
	return p.open(p.iter.Next())
}

// add takes the change of an edge that follows all those before it.
func (p *pass) add(c change) error {
	for c.key >= p.end {
		if err := p.advance(); err != nil {
			return err
		}
	}
	p.changes = append(p.changes, c)
	if len(p.changes) < p.cells {
		return nil
	}
	if err := p.resolve(); err != nil {
		return err
	}
	return p.cut(p.cells)
}

// finish writes the rest of the shard.
func (p *pass) finish() error {
	for p.end < p.shard.end {
		if err := p.advance(); err != nil {
			return err
		}
	}
	if err := p.write(); err != nil {
		return err
	}
	return p.out.finish()
}

func (p *pass) unpack() error {
	if p.block != nil {
		return nil
	}
	p.block = &p.blocks[0]
	if !p.block.Unpack(p.packed) {
		return damage.Errorf("the partition at vertex index %d does not unpack", layout.VertexOf(p.start))
	}
	if len(p.overlay) > 0 {
		p.blocks[1].Merge(p.block, p.overlay)
		p.block = &p.blocks[1]
	}
	return nil
}

// resolve looks up the edges of the waiting changes, counts them, and leaves in edits those that make a difference.
func (p *pass) resolve() error {
	if err := p.unpack(); err != nil {
		return err
	}
	b := p.block
	p.edits = p.edits[:0]
	at := 0 // the edges before it precede the change in hand
	for _, c := range p.changes {
		v, stored := layout.VertexOf(c.key), math.NaN()
		end := b.Offset(v + 1)
		for at = max(at, b.Offset(v)); at < end && b.Neighbors[at] < uint32(c.key); {
			at++
		}
		if at < end && b.Neighbors[at] == uint32(c.key) {
			stored = graph.WeightAt(b.Weights, at)
		}
		if p.counted(c.key) {
			p.shard.countChange(stored, c)
		}
		if same(stored, c.last) {
			continue
		}
		p.edits = append(p.edits, codec.Edit{Key: c.key, Weight: c.last})
		if err := p.out.changeDegree(v, presence(c.last)-presence(stored)); err != nil {
			return err
		}
	}
	p.changes = p.changes[:0]
	return nil
}

func presence(weight float64) int {
	if math.IsNaN(weight) {
		return 0
	}
	return 1
}

// write writes what is left of the open partition.
func (p *pass) write() error {
	asStored := p.whole && !p.cutting && len(p.overlay) == 0
	if asStored && len(p.changes) == 0 {
		return p.out.put(p.start, p.packed)
	}
	if err := p.resolve(); err != nil {
		return err
	}
	if asStored && len(p.edits) == 0 {
		return p.out.put(p.start, p.packed)
	}
	packer, largest := &p.out.packer, p.cells*3/2
	first, end := codec.Span(p.block.First, p.block.End(), p.edits)
	cells := int(end-first) + len(p.block.Neighbors) + len(p.edits)
	if p.whole && !p.cutting && cells <= 2*p.cells {
		p.blocks[2].Merge(p.block, p.edits)
		packer.Start, packer.Cells = p.start, largest
		if fits, err := packer.Whole(&p.blocks[2]); fits {
			return err
		}
	}
	for _, e := range p.edits {
		cells -= 2 * (1 - presence(e.Weight))
	}
	pieces := max((cells+p.cells/2)/p.cells, 1)
	if err := p.cut(min(max(cells/pieces+p.cells/8, p.cells/2, 4), largest)); err != nil {
		return err
	}
	if err := packer.Add(p.rest.Keys, p.rest.Weights); err != nil {
		return err
	}
	return packer.Finish()
}

// cut gives the packer the partition's edges as far as the last edit, with the edits applied.
// Its first call for a partition sets the size of the pieces.
func (p *pass) cut(cells int) error {
	if !p.cutting {
		p.cutting, p.rest = true, p.listEdges()
		p.out.packer.Start, p.out.packer.Cells = p.start, cells
	}
	p.merged = codec.EdgeBuffer{Keys: p.merged.Keys[:0], Weights: p.merged.Weights[:0]}
	keys, weights := p.rest.Keys, p.rest.Weights
	for _, e := range p.edits {
		n := 0
		for n < len(keys) && keys[n] < e.Key {
			n++
		}
		if n > 0 {
			p.merged.AddAll(keys[:n], weights[:min(n, len(weights))])
		}
		if n < len(keys) && keys[n] == e.Key {
			n++
		}
		keys, weights = keys[n:], weights[min(n, len(weights)):]
		if !e.Deletes() {
			p.merged.Add(e.Key, e.Weight)
		}
	}
	p.rest = codec.EdgeBuffer{Keys: keys, Weights: weights}
	return p.out.packer.Add(p.merged.Keys, p.merged.Weights)
}

// listEdges returns the edges of the open partition that belong to the shard.
func (p *pass) listEdges() codec.EdgeBuffer {
	b := p.block
	p.edges = codec.EdgeBuffer{Keys: p.edges.Keys[:0], Weights: p.edges.Weights[:0]}
	for i, end := range b.Offsets[1:] {
		for at := int(b.Offsets[i]); at < int(end); at++ {
			if key := layout.EdgeOf(b.First+uint32(i), b.Neighbors[at]); p.start <= key && key < p.end {
				p.edges.Add(key, graph.WeightAt(b.Weights, at))
			}
		}
	}
	return p.edges
}
