package codec

import (
	"slices"
	"sort"

	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Packer cuts a sorted stream of edges into partitions. It cuts between
// vertices where that leaves a partition at least half full, so only long lists
// span several.
type Packer struct {
	Cells      int
	Start      layout.Edge // where the range of the open partition begins
	EdgeBuffer             // its edges
	encoder
	crew *crew // or nil
	// Emit receives each partition; packed is valid until it returns.
	Emit func(start layout.Edge, packed []byte) error
}

// Add takes edges with their weights, which may be empty.
func (p *Packer) Add(keys []layout.Edge, weights []float64) error {
	for len(keys) > 0 {
		first := layout.VertexOf(keys[0])
		if len(p.Keys) > 0 {
			first = layout.VertexOf(p.Keys[0])
		}
		n := sort.Search(min(len(keys), p.Cells), func(i int) bool { return len(p.Keys)+i+int(layout.VertexOf(keys[i])-first)+2 > p.Cells })
		p.AddAll(keys[:n], weights[:min(n, len(weights))])
		if keys, weights = keys[n:], weights[min(n, len(weights)):]; len(keys) > 0 {
			if err := p.cutBefore(keys[0]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *Packer) cutBefore(key layout.Edge) error {
	next := layout.EdgeOf(layout.VertexOf(key), 0)
	n, _ := slices.BinarySearch(p.Keys, next)
	if own := len(p.Keys) - n; own > p.Cells/2 {
		n, next = len(p.Keys), key
	}
	err := p.flush(n)
	p.Start = next
	return err
}

// Whole emits a block as one partition, if it has edges and fits. None may be open.
func (p *Packer) Whole(b *Block) (fits bool, err error) {
	if len(b.Neighbors) == 0 {
		return false, nil
	}
	t := b.trimmed()
	if len(t.Offsets)-1+len(t.Neighbors) > p.Cells {
		return false, nil
	}
	return true, p.Emit(p.Start, p.encodeBlock(&t, p.Cells))
}

func (p *Packer) flush(n int) (err error) {
	weighted := min(n, len(p.Weights))
	if p.crew != nil {
		err = p.crew.add(p, p.Keys[:n], p.Weights[:weighted])
	} else {
		err = p.Emit(p.Start, p.encodeEdges(p.Keys[:n], p.Weights[:weighted], p.Cells))
	}
	p.Keys, p.Weights = slices.Delete(p.Keys, 0, n), slices.Delete(p.Weights, 0, weighted)
	return err
}

// Finish emits the open partition. An empty one is dropped, which gives its
// range to the partition before it, unless it is the first of all.
func (p *Packer) Finish() (err error) {
	if len(p.Keys) > 0 || p.Start == 0 {
		err = p.flush(len(p.Keys))
	}
	if err == nil && p.crew != nil {
		err = p.crew.emit(p)
	}
	return err
}

// Repack emits a block that was unpacked, as the same partition.
func (p *Packer) Repack(b *Block) error { return p.Emit(p.Start, p.encodeBlock(b, p.Cells)) }
