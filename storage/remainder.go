package storage

import (
	"encoding/binary"
	"math"
	"slices"
)

// Remainder returns the rest of a batch that was cut, or nil. It is durable
// already, and must be prepared and committed before any other batch.
func (s *Store) Remainder() *Batch { return s.remainder }

// setRemainder follows a commit. The caller holds s.view.
func (s *Store) setRemainder(rest *Batch) {
	s.remainder, s.finishing = rest, rest != nil
	if rest == nil {
		s.finished.Broadcast()
	}
}

// PostponeRemainder says that the writer has stopped before the remainder was finished.
// Reads of vertices, which were waiting for that, return ErrUnfinished until it goes on.
func (s *Store) PostponeRemainder() {
	s.view.Lock()
	defer s.view.Unlock()
	s.finishing = false
	s.finished.Broadcast()
}

// from returns a copy of the batch from a line on, with its key and without its position.
func (b *Batch) from(line int) *Batch {
	rest, times := &Batch{key: b.key, digest: b.digest}, b.timeline()
	for i := line; i < len(b.ops); i++ {
		rest.stamp(times.at(i))
		switch o := b.ops[i]; o.kind {
		case opAddEdge:
			rest.AddEdge(b.id(o.src), b.id(o.dst), o.weight)
		case opDeleteEdge:
			rest.DeleteEdge(b.id(o.src), b.id(o.dst))
		case opAddVertex:
			rest.AddVertex(b.id(o.src))
		case opDeleteVertex:
			rest.DeleteVertex(b.id(o.src))
		default:
			rest.SetAttribute(b.id(o.src), b.attributes[o.dst].name, b.attributes[o.dst].values...)
		}
	}
	return rest
}

func (s *Store) writeRemainder(batch *writeBatch, d *Delta) {
	rest := d.remainder
	d.After.Unfinished = 0
	if rest == nil {
		if s.remainder != nil {
			batch.delete([]byte{keyRemainder})
		}
		return
	}
	record := Receipt{Digest: rest.digest, Counts: *rest.earlier}.append(nil)
	record = AppendBatch(append(binary.AppendUvarint(record, uint64(len(rest.key))), rest.key...), rest)
	batch.set([]byte{keyRemainder}, record)
	d.After.Unfinished = 2*int64(len(record)) + rest.Bytes()/2
}

func (s *Store) loadRemainder() error {
	record, err := get(s.db, []byte{keyRemainder})
	if record == nil {
		return err
	}
	f, rest := fields{rest: record}, &Batch{}
	receipt := parseReceipt(&f)
	key := string(f.bytes(f.uvarint()))
	if f.short || DecodeBatch(rest, slices.Clip(f.rest), math.MaxInt64) != nil {
		return damaged("the remainder of its last batch")
	}
	rest.key, rest.digest, rest.earlier = key, receipt.Digest, &receipt.Counts
	s.remainder = rest
	return nil
}
