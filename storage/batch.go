package storage

import "slices"

type opKind uint8

const (
	opAddEdge opKind = iota
	opDeleteEdge
	opAddVertex
	opDeleteVertex
	opSetAttribute
)

// A ref is an id inside a batch: an integer below refText as itself, any other
// as refText plus its place in Batch.ids.
type ref uint64

const refText ref = 1 << 63

type op struct {
	src, dst ref // for opSetAttribute, dst is the place in Batch.attributes
	weight   float64
	kind     opKind
}

type attribute struct {
	name   string
	values []string
}

// Memory that one mutation takes between parsing and publication, and what an
// id or attribute adds beside the copies of its text.
const (
	mutationBytes = 176
	textBytes     = 160
	textCopies    = 4
)

// A Batch is a list of mutations that take effect in order, all or none.
// The zero value is empty and ready to use. It is not safe for concurrent use.
type Batch struct {
	ops        []op
	ids        []ID
	attributes []attribute
	textBytes  int64
	source     string
	position   []byte
}

// AddEdge adds the edge and its ends, or sets its weight, which must be finite.
func (b *Batch) AddEdge(src, dst ID, weight float64) {
	b.ops = append(b.ops, op{kind: opAddEdge, src: b.ref(src), dst: b.ref(dst), weight: weight})
}

// DeleteEdge deletes the edge and keeps its ends. An absent edge is ignored.
func (b *Batch) DeleteEdge(src, dst ID) {
	b.ops = append(b.ops, op{kind: opDeleteEdge, src: b.ref(src), dst: b.ref(dst)})
}

// AddVertex adds a vertex.
func (b *Batch) AddVertex(id ID) {
	b.ops = append(b.ops, op{kind: opAddVertex, src: b.ref(id)})
}

// DeleteVertex deletes a vertex with its edges and attributes.
func (b *Batch) DeleteVertex(id ID) {
	b.ops = append(b.ops, op{kind: opDeleteVertex, src: b.ref(id)})
}

// SetAttribute sets an attribute, adding the vertex if need be. With no values
// it clears the attribute and adds nothing.
func (b *Batch) SetAttribute(id ID, name string, values ...string) {
	b.ops = append(b.ops, op{kind: opSetAttribute, src: b.ref(id), dst: ref(len(b.attributes))})
	b.attributes = append(b.attributes, attribute{name, slices.Clone(values)})
	b.textBytes += 2*textBytes + textCopies*int64(len(name))
	for _, v := range values {
		b.textBytes += 32 + textCopies*int64(len(v))
	}
}

// SetPosition records how far a source has been read. The position is
// committed with the batch, so that a reader can resume exactly after a crash.
func (b *Batch) SetPosition(source string, position []byte) {
	b.source, b.position = source, slices.Clone(position)
}

// Len returns the number of mutations.
func (b *Batch) Len() int { return len(b.ops) }

// Bytes returns the memory that applying the batch takes, not counting the
// edges of the vertices that it deletes.
func (b *Batch) Bytes() int64 { return BatchBytes(len(b.ops)) + b.textBytes }

// BatchBytes returns Batch.Bytes for a batch of edge mutations with integer ids.
func BatchBytes(mutations int) int64 { return int64(mutations) * mutationBytes }

// Halve cuts in two a batch whose memory the deletion of vertices may have made
// too large, and returns nil for any other. The halves share b's memory and the
// second has its position, so after a crash between them the first is applied
// again, which leaves the same graph.
func (b *Batch) Halve() (first, second *Batch) {
	if len(b.ops) < 2 || !slices.ContainsFunc(b.ops, func(o op) bool { return o.kind == opDeleteVertex }) {
		return nil, nil
	}
	head, tail, half := *b, *b, len(b.ops)/2
	head.ops, head.source, head.position, tail.ops = b.ops[:half:half], "", nil, b.ops[half:]
	return &head, &tail
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() {
	clear(b.ids)
	clear(b.attributes)
	*b = Batch{ops: b.ops[:0], ids: b.ids[:0], attributes: b.attributes[:0]}
}

func (b *Batch) ref(id ID) ref {
	if id.text == "" && ref(id.number) < refText {
		return ref(id.number)
	}
	b.ids = append(b.ids, id)
	b.textBytes += textBytes + textCopies*int64(len(id.text))
	return refText + ref(len(b.ids)-1)
}

func (b *Batch) id(r ref) ID {
	if r < refText {
		return IntID(uint64(r))
	}
	return b.ids[r-refText]
}
