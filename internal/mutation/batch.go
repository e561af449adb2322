package mutation

import (
	"math"
	"slices"
	"time"
)

// A Kind says what a mutation does. It is stored by its number.
type Kind uint8

// The kinds of mutation.
const (
	AddEdge Kind = iota
	DeleteEdge
	AddVertex
	DeleteVertex
	SetAttribute
)

// A Ref is an id inside a batch. An integer below 2⁶³ is itself, and Resolve gives any other.
type Ref uint64

// refText plus its place in Batch.ids stands for any other id.
const refText Ref = 1 << 63

// A Mutation is one mutation of a batch.
type Mutation struct {
	Src, Dst Ref // only an edge has both
	Weight   float64
	Kind     Kind
}

type attribute struct {
	name   string
	values []string
}

// BytesEach is the memory that one mutation takes between parsing and publication.
const BytesEach = 176

// What an id or an attribute adds to that: a fixed part, and copies of its text.
const (
	textBytes  = 160
	textCopies = 4
)

// A Batch is a list of mutations that take effect in order, all or none.
// The zero value is empty and ready to use. It is not safe for concurrent use.
type Batch struct {
	// Its exported methods are public API. All else is a function, which only the module can call.

	ops        []Mutation
	ids        []ID
	attributes []attribute
	stamps     []stamp
	textBytes  int64
	source     string
	position   []byte
	key        string
	digest     [16]byte
}

// A stamp gives a time, in Unix microseconds, to the mutations from one on.
type stamp struct {
	line int
	time int64
}

// NoTime is the time of a mutation that has none.
const NoTime = math.MinInt64

const (
	stampBytes = 32
	// Times are held to this, so that taking a window from one cannot overflow.
	farthestSecond = 1 << 40
)

// AddEdge adds the edge and its ends, or sets its weight, which must be finite.
func (b *Batch) AddEdge(src, dst ID, weight float64) {
	b.ops = append(b.ops, Mutation{Kind: AddEdge, Src: b.ref(src), Dst: b.ref(dst), Weight: weight})
}

// DeleteEdge deletes the edge and keeps its ends, which under a window stay
// until their last event leaves it. An absent edge is ignored.
func (b *Batch) DeleteEdge(src, dst ID) {
	b.ops = append(b.ops, Mutation{Kind: DeleteEdge, Src: b.ref(src), Dst: b.ref(dst)})
}

// AddVertex adds a vertex.
func (b *Batch) AddVertex(id ID) {
	b.ops = append(b.ops, Mutation{Kind: AddVertex, Src: b.ref(id)})
}

// DeleteVertex deletes a vertex with its edges and attributes.
func (b *Batch) DeleteVertex(id ID) {
	b.ops = append(b.ops, Mutation{Kind: DeleteVertex, Src: b.ref(id)})
}

// SetAttribute sets an attribute, adding the vertex if need be. With no values
// it clears the attribute and adds nothing.
func (b *Batch) SetAttribute(id ID, name string, values ...string) {
	b.ops = append(b.ops, Mutation{Kind: SetAttribute, Src: b.ref(id), Dst: Ref(len(b.attributes))})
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
	micros := int64(NoTime)
	if !t.IsZero() {
		micros = min(max(t.Unix(), -farthestSecond), farthestSecond)*1e6 + int64(t.Nanosecond()/1e3)
	}
	b.stamp(micros)
}

func (b *Batch) stamp(micros int64) {
	switch last := len(b.stamps) - 1; {
	case last < 0 && micros == NoTime, last >= 0 && b.stamps[last].time == micros:
	case last >= 0 && b.stamps[last].line == len(b.ops):
		b.stamps[last].time = micros
	default:
		b.stamps = append(b.stamps, stamp{len(b.ops), micros})
	}
}

// SetKey makes the batch safe to send twice: a store that has committed one
// with this key, of up to 255 bytes, gives that one's answer instead. The digest
// stands for the content, and must match. A store keeps its last 100,000 keys.
func (b *Batch) SetKey(key string, digest [16]byte) { b.key, b.digest = key, digest }

// SetPosition records how far a source has been read. The position is
// committed with the batch, so that a reader can resume exactly after a crash.
func (b *Batch) SetPosition(source string, position []byte) {
	b.source, b.position = source, slices.Clone(position)
}

// Len returns the number of mutations.
func (b *Batch) Len() int { return len(b.ops) }

// Bytes returns the memory that applying the batch takes, not counting the
// edges of the vertices that it deletes.
func (b *Batch) Bytes() int64 {
	return BatchBytes(len(b.ops)) + b.textBytes + stampBytes*int64(len(b.stamps))
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() {
	clear(b.ids)
	clear(b.attributes)
	*b = Batch{ops: b.ops[:0], ids: b.ids[:0], attributes: b.attributes[:0], stamps: b.stamps[:0]}
}

func (b *Batch) ref(id ID) Ref {
	if id.text == "" && Ref(id.number) < refText {
		return Ref(id.number)
	}
	b.ids = append(b.ids, id)
	b.textBytes += textBytes + textCopies*int64(len(id.text))
	return refText + Ref(len(b.ids)-1)
}

func (b *Batch) id(r Ref) ID {
	if r < refText {
		return IntID(uint64(r))
	}
	return b.ids[r-refText]
}

// MaxKeyLength is the most bytes in a batch's key.
const MaxKeyLength = 255

// A BatchError refuses a batch for what it holds. Nothing was changed.
type BatchError struct {
	// Batch is the one at fault.
	Batch *Batch
	Err   error
}

func (e *BatchError) Error() string { return e.Err.Error() }

func (e *BatchError) Unwrap() error { return e.Err }
