package mutation

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// An encoded batch is its format byte, its source, its position, and then each mutation:
//
//	tag    the opKind, with tagTime and tagWeight
//	time   if tagTime: a varint of Unix microseconds, for this line and those after
//	id     0 and a uvarint for an integer, or else a text
//	id     for an edge
//	weight if tagWeight: a little-endian float64; otherwise 1
//	name   for an attribute: a text, a uvarint count, and that many texts
//
// A text is a uvarint length and that many bytes. The key is left out.
const (
	batchFormat = 1
	tagTime     = 0x80
	tagWeight   = 0x40
)

// ErrBatchTooLarge refuses an encoded batch that would take too much memory.
var ErrBatchTooLarge = errors.New("the batch is too large")

// AppendBatch appends a batch's mutations, times and position to data. The
// mutations take at most a quarter of Bytes.
func AppendBatch(data []byte, b *Batch) []byte {
	data = appendSized(appendSized(append(data, batchFormat), b.source), b.position)
	times, last := TimelineOf(b), int64(NoTime)
	for line, o := range b.ops {
		tag := len(data)
		data = append(data, byte(o.Kind))
		if micros := times.At(line); micros != last {
			data[tag] |= tagTime
			data, last = binary.AppendVarint(data, micros), micros
		}
		data = appendBatchID(data, b.id(o.Src))
		switch o.Kind {
		case AddEdge, DeleteEdge:
			data = appendBatchID(data, b.id(o.Dst))
			if o.Kind == AddEdge && o.Weight != 1 {
				data[tag] |= tagWeight
				data = binary.LittleEndian.AppendUint64(data, math.Float64bits(o.Weight))
			}
		case SetAttribute:
			a := b.attributes[o.Dst]
			data = binary.AppendUvarint(appendSized(data, a.name), uint64(len(a.values)))
			for _, value := range a.values {
				data = appendSized(data, value)
			}
		}
	}
	return data
}

func appendSized[T string | []byte](data []byte, text T) []byte {
	return append(binary.AppendUvarint(data, uint64(len(text))), text...)
}

func appendBatchID(data []byte, id ID) []byte {
	if id.text != "" {
		return appendSized(data, id.text)
	}
	return binary.AppendUvarint(append(data, 0), id.number)
}

// DecodeBatch replaces b with a batch that AppendBatch encoded. It stops with
// ErrBatchTooLarge once Bytes passes most. After an error b is empty.
func DecodeBatch(b *Batch, data []byte, most int64) error {
	b.Reset()
	if len(data) == 0 || data[0] != batchFormat {
		return errors.New("not an encoded batch of this release")
	}
	r := batchReader{rest: data[1:]}
	b.SetPosition(string(r.text()), r.text())
	for len(r.rest) > 0 {
		r.line(b, most)
		if b.Bytes() > most {
			r.fail(ErrBatchTooLarge)
		}
	}
	if r.err != nil {
		b.Reset()
		return fmt.Errorf("encoded batch, near byte %d: %w", len(data)-r.unread, r.err)
	}
	return nil
}

// A batchReader keeps its first error, after which it reads zeros.
type batchReader struct {
	rest   []byte
	err    error
	unread int // at the error
}

var errBatchCut = errors.New("it is cut short")

func (r *batchReader) fail(err error) {
	if r.err == nil {
		r.err, r.unread, r.rest = err, len(r.rest), nil
	}
}

func (r *batchReader) take(n uint64) (taken []byte) {
	if n > uint64(len(r.rest)) {
		r.fail(errBatchCut)
		return nil
	}
	taken, r.rest = r.rest[:n], r.rest[n:]
	return taken
}

func (r *batchReader) uvarint() uint64 {
	x, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.fail(errBatchCut)
		return 0
	}
	r.rest = r.rest[n:]
	return x
}

func (r *batchReader) text() []byte { return r.take(r.uvarint()) }

func (r *batchReader) id() ID {
	text := r.text()
	if len(text) == 0 {
		return IntID(r.uvarint())
	}
	id, err := ParseID(text)
	if err != nil {
		r.fail(err)
	}
	return id
}

func (r *batchReader) time() int64 {
	zigzag := r.uvarint()
	micros := int64(zigzag>>1) ^ -int64(zigzag&1)
	if micros != NoTime && (micros < -farthestSecond*1e6 || micros >= (farthestSecond+1)*1e6) {
		r.fail(errors.New("a time is out of range"))
	}
	return micros
}

func (r *batchReader) line(b *Batch, most int64) {
	tag := r.take(1)[0]
	if tag&tagTime != 0 {
		b.stamp(r.time())
	}
	switch id := r.id(); Kind(tag &^ tagTime) {
	case AddEdge:
		b.AddEdge(id, r.id(), 1)
	case AddEdge | tagWeight:
		if dst, weight := r.id(), r.take(8); r.err == nil {
			b.AddEdge(id, dst, math.Float64frombits(binary.LittleEndian.Uint64(weight)))
		}
	case DeleteEdge:
		b.DeleteEdge(id, r.id())
	case AddVertex:
		b.AddVertex(id)
	case DeleteVertex:
		b.DeleteVertex(id)
	case SetAttribute:
		name := string(r.text())
		b.SetAttribute(id, name, r.values(most-b.Bytes())...)
	default:
		r.fail(fmt.Errorf("unknown kind of mutation %#x", tag))
	}
}

func (r *batchReader) values(room int64) (values []string) {
	for n := r.uvarint(); n > 0 && r.err == nil; n-- {
		text := r.text()
		if room -= 32 + textCopies*int64(len(text)); room < 0 {
			r.fail(ErrBatchTooLarge)
			return nil
		}
		values = append(values, string(text))
	}
	return values
}
