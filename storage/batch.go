package storage

import (
	"math"
	"slices"
	"time"
)

// An opKind is stored by its number.
type opKind uint8

const (
	opAddEdge opKind = iota
	opDeleteEdge
	opAddVertex
	opDeleteVertex
	opSetAttribute
	// These are made by the reducer, and are never in a Batch.
	opExpireEdge
	opDetachEdge // deletes an edge of a vertex that is being deleted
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
	// Its exported methods are public API. What only this module needs is a function.

	ops        []op
	ids        []ID
	attributes []attribute
	stamps     []stamp
	textBytes  int64
	source     string
	position   []byte
	key        string
	digest     [16]byte
	// earlier is not nil in the remainder of a batch. It counts the lines before.
	earlier *Counts
}

// A stamp gives a time, in Unix microseconds, to the lines from one on.
type stamp struct {
	line int
	time int64
}

const (
	stampBytes = 32
	noTime     = math.MinInt64
	// Times are held to this, so that taking a window from one cannot overflow.
	farthestSecond = 1 << 40
)

// AddEdge adds the edge and its ends, or sets its weight, which must be finite.
func (b *Batch) AddEdge(src, dst ID, weight float64) {
	b.ops = append(b.ops, op{kind: opAddEdge, src: b.ref(src), dst: b.ref(dst), weight: weight})
}

// DeleteEdge deletes the edge and keeps its ends, which under a window stay
// until their last event leaves it. An absent edge is ignored.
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
	b.textBytes += attribute{name, values}.bytes()
}

func (a attribute) bytes() int64 {
	n := 2*textBytes + textCopies*int64(len(a.name))
	for _, v := range a.values {
		n += 32 + textCopies*int64(len(v))
	}
	return n
}

// SetTime says when the mutations that are added next happened, to the
// microsecond. The zero Time says that they have no time. Only a store with a
// window heeds it.
func (b *Batch) SetTime(t time.Time) {
	micros := int64(noTime)
	if !t.IsZero() {
		micros = min(max(t.Unix(), -farthestSecond), farthestSecond)*1e6 + int64(t.Nanosecond()/1e3)
	}
	b.stamp(micros)
}

func (b *Batch) stamp(micros int64) {
	switch last := len(b.stamps) - 1; {
	case last < 0 && micros == noTime, last >= 0 && b.stamps[last].time == micros:
	case last >= 0 && b.stamps[last].line == len(b.ops):
		b.stamps[last].time = micros
	default:
		b.stamps = append(b.stamps, stamp{len(b.ops), micros})
	}
}

// A timeline gives the times of a batch's lines, asked for in order.
type timeline struct {
	ahead []stamp
	time  int64
}

func (b *Batch) timeline() timeline { return timeline{b.stamps, noTime} }

func (t *timeline) at(line int) int64 {
	for len(t.ahead) > 0 && t.ahead[0].line <= line {
		t.time, t.ahead = t.ahead[0].time, t.ahead[1:]
	}
	return t.time
}

// SetKey makes the batch safe to send twice: a store that has committed one
// with this key, of up to 255 bytes, gives that one's answer instead. The digest
// stands for the content, and must match. A store keeps its last 100,000 keys.
func (b *Batch) SetKey(key string, digest [16]byte) { b.key, b.digest = key, digest }

// BatchKey returns what SetKey was given.
func BatchKey(b *Batch) (key string, digest [16]byte) { return b.key, b.digest }

// SetPosition records how far a source has been read. The position is
// committed with the batch, so that a reader can resume exactly after a crash.
func (b *Batch) SetPosition(source string, position []byte) {
	b.source, b.position = source, slices.Clone(position)
}

// FindWeight returns the first addition whose weight is wanted.
func FindWeight(b *Batch, wanted func(weight float64) bool) (src, dst ID, weight float64, found bool) {
	for i := range b.ops {
		if o := &b.ops[i]; o.kind == opAddEdge && wanted(o.weight) {
			return b.id(o.src), b.id(o.dst), o.weight, true
		}
	}
	return ID{}, ID{}, 0, false
}

// Len returns the number of mutations.
func (b *Batch) Len() int { return len(b.ops) }

// Bytes returns the memory that applying the batch takes, not counting the
// edges of the vertices that it deletes.
func (b *Batch) Bytes() int64 {
	return BatchBytes(len(b.ops)) + b.textBytes + stampBytes*int64(len(b.stamps))
}

// GrowBatch makes room in b for the mutations that so many of Batch.Bytes can hold.
// A long batch that grows by appending touches five times its memory.
func GrowBatch(b *Batch, bytes int64) {
	if n := int(bytes / mutationBytes); n > cap(b.ops) {
		b.ops = append(make([]op, 0, n), b.ops...)
	}
}

// BatchBytes returns Batch.Bytes for a batch of edge mutations with integer ids.
func BatchBytes(mutations int) int64 { return int64(mutations) * mutationBytes }

// Halve cuts in two a batch that may fit in halves though it does not fit whole: one
// that deletes vertices, or has times that expire them. It returns nil for any other.
// The halves share b's memory. The second has its position and key, and the first has none.
func Halve(b *Batch) (first, second *Batch) {
	if len(b.ops) < 2 || !b.deletesVertices() && len(b.stamps) == 0 {
		return nil, nil
	}
	head, tail, half := *b, *b, len(b.ops)/2
	head.ops, head.source, head.position, head.key, tail.ops = b.ops[:half:half], "", nil, "", b.ops[half:]
	tail.stamps = slices.Clone(b.stamps)
	for i := range tail.stamps {
		tail.stamps[i].line -= half
	}
	return &head, &tail
}

// Truncate keeps the first n mutations.
func Truncate(b *Batch, n int) {
	for _, o := range slices.Backward(b.ops[n:]) {
		if o.kind == opSetAttribute {
			b.textBytes -= b.attributes[o.dst].bytes()
			b.attributes = slices.Delete(b.attributes, int(o.dst), len(b.attributes))
		} else {
			b.unref(o.dst)
		}
		b.unref(o.src)
	}
	b.ops = b.ops[:n]
	for len(b.stamps) > 0 && b.stamps[len(b.stamps)-1].line >= n {
		b.stamps = b.stamps[:len(b.stamps)-1]
	}
}

// unref undoes the last call of ref.
func (b *Batch) unref(r ref) {
	if r >= refText {
		b.textBytes -= textBytes + textCopies*int64(len(b.id(r).text))
		b.ids = slices.Delete(b.ids, int(r-refText), len(b.ids))
	}
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() {
	clear(b.ids)
	clear(b.attributes)
	*b = Batch{ops: b.ops[:0], ids: b.ids[:0], attributes: b.attributes[:0], stamps: b.stamps[:0]}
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

func (b *Batch) deletesVertices() bool {
	return slices.ContainsFunc(b.ops, func(o op) bool { return o.kind == opDeleteVertex })
}
