package storage

import "slices"

// A packer cuts a sorted stream of edges into partitions. It cuts between
// vertices where that leaves a partition at least half full, so only long lists
// span several.
type packer struct {
	cells   int
	start   edgeKey // where the range of the open partition begins
	keys    []edgeKey
	weights []float64
	numbers []uint32
	packed  []byte
	// emit receives each partition; packed is valid until it returns.
	emit func(start edgeKey, packed []byte) error
}

func (p *packer) add(key edgeKey, weight float64) error {
	for len(p.keys) > 0 && len(p.keys)+int(vertexOf(key)-vertexOf(p.keys[0]))+2 > p.cells {
		if err := p.cutBefore(key); err != nil {
			return err
		}
	}
	p.keys, p.weights = append(p.keys, key), append(p.weights, weight)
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

func (p *packer) flush(n int) error {
	if p.numbers == nil {
		p.numbers = make([]uint32, MaxBlockEdges)
	}
	p.packed = packPartition(p.packed[:0], p.keys[:n], p.weights[:n], p.numbers)
	p.keys, p.weights = slices.Delete(p.keys, 0, n), slices.Delete(p.weights, 0, n)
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
