package adjacency

import (
	"unsafe"

	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// partitionEdits is one partition's part of the overlay.
type partitionEdits struct {
	// edits is two sorted lists, each with one edit for a key at most: the
	// merged ones, and then a short tail of newer ones.
	edits []codec.Edit
	tail  int // its length
}

// edits returns the merged edits and the tail, end to end.
func (p *partition) edits() []codec.Edit {
	if p.overlay == nil {
		return nil
	}
	return p.overlay.edits
}

func (p *partition) split() (merged, tail []codec.Edit) {
	if p.overlay == nil {
		return nil, nil
	}
	all := p.overlay.edits
	return all[:len(all)-p.overlay.tail], all[len(all)-p.overlay.tail:]
}

// tailOf returns the tail's edits to a vertex's list.
func (p *partition) tailOf(v uint32) []codec.Edit {
	if p.tailed>>(v%32)&1 == 0 {
		return nil
	}
	_, tail := p.split()
	return editsOf(tail, v)
}

// editsOf returns a tail's edits to a vertex's list. A tail is short, so it counts them with no branch.
func editsOf(tail []codec.Edit, v uint32) []codec.Edit {
	var below, above uint64
	for _, e := range tail {
		below += (e.Key>>32 - uint64(v)) >> 63
		above += (uint64(v) - e.Key>>32) >> 63
	}
	return tail[below : uint64(len(tail))-above]
}

// overlayBytes returns the memory of a partition's edits.
func (p *partition) overlayBytes() int64 {
	if p.overlay == nil {
		return 0
	}
	return int64(unsafe.Sizeof(*p.overlay)) + EditBytes*int64(cap(p.overlay.edits))
}

// freeEdits gives up that memory, and returns its bytes.
func (p *partition) freeEdits() int64 {
	bytes := p.overlayBytes()
	p.overlay = nil
	return bytes
}

// lengthenTail and takeTail are for a partition that has an overlay.
func (p *partition) lengthenTail(edits []codec.Edit) {
	o := p.overlay
	o.edits = codec.WithCapacity(o.edits, len(edits))
	merged, tail := p.split()
	tail = codec.MergeEdits(tail, edits)
	o.edits, o.tail = o.edits[:len(merged)+len(tail)], len(tail)
	for _, e := range edits {
		p.tailed |= 1 << (layout.VertexOf(e.Key) % 32)
	}
}

// takeTail removes the tail, which stays valid until the edits grow.
func (p *partition) takeTail() (tail []codec.Edit) {
	p.overlay.edits, tail = p.split()
	p.overlay.tail, p.tailed = 0, 0
	return tail
}
