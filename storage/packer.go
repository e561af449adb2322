package storage

import (
	"slices"
	"sort"
)

// A packer cuts a sorted stream of edges into partitions. It cuts between
// vertices where that leaves a partition at least half full, so only long lists
// span several.
type packer struct {
	cells   int
	start   edgeKey // where the range of the open partition begins
	stretch         // its edges
	numbers []uint32
	packed  []byte
	// emit receives each partition; packed is valid until it returns.
	emit func(start edgeKey, packed []byte) error
}

// add takes edges with their weights, which may be empty.
func (p *packer) add(keys []edgeKey, weights []float64) error {
	for len(keys) > 0 {
		first := vertexOf(keys[0])
		if len(p.keys) > 0 {
			first = vertexOf(p.keys[0])
		}
		n := sort.Search(min(len(keys), p.cells), func(i int) bool { return len(p.keys)+i+int(vertexOf(keys[i])-first)+2 > p.cells })
		p.addAll(keys[:n], weights[:min(n, len(weights))])
		if keys, weights = keys[n:], weights[min(n, len(weights)):]; len(keys) > 0 {
			if err := p.cutBefore(keys[0]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *packer) cutBefore(key edgeKey) error {
	next := keyOf(vertexOf(key), 0)
	n, _ := slices.BinarySearch(p.keys, next)
	if own := len(p.keys) - n; own > p.cells/2 {
		n, next = len(p.keys), key
	}
	err := p.flush(n)
	p.start = next
	return err
}

// whole emits a block as one partition, if it has edges and fits. None may be open.
func (p *packer) whole(b *Block) (fits bool, err error) {
	if len(b.Neighbors) == 0 {
		return false, nil
	}
	t := b.trimmed()
	if len(t.Offsets)-1+len(t.Neighbors) > p.cells {
		return false, nil
	}
	p.packed = t.pack(p.packed[:0], p.scratch())
	return true, p.emit(p.start, p.packed)
}

func (p *packer) scratch() []uint32 {
	p.numbers = resized(p.numbers, MaxBlockEdges)
	return p.numbers
}

func (p *packer) flush(n int) error {
	weighted := min(n, len(p.weights))
	p.packed = packPartition(p.packed[:0], p.keys[:n], p.weights[:weighted], p.scratch())
	p.keys, p.weights = slices.Delete(p.keys, 0, n), slices.Delete(p.weights, 0, weighted)
	return p.emit(p.start, p.packed)
}

// finish emits the open partition. An empty one is dropped, which gives its
// range to the partition before it, unless it is the first of all.
func (p *packer) finish() error {
	if len(p.keys) == 0 && p.start != 0 {
		return nil
	}
	return p.flush(len(p.keys))
}
