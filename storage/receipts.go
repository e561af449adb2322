package storage

import (
	"cmp"
	"encoding/binary"
)

// MaxKeyLength is the most bytes in a batch's key.
const MaxKeyLength = 255

// keptReceipts is the length of the ring that lists the keys in order of arrival.
const keptReceipts = 100_000

// A Receipt is what a store remembers of a batch that had a key.
type Receipt struct {
	Digest  [16]byte
	Version uint64
	Counts  Counts
}

func (r Receipt) append(b []byte) []byte {
	b = binary.AppendUvarint(append(b, r.Digest[:]...), r.Version)
	for _, n := range r.Counts.fields() {
		b = binary.AppendUvarint(b, uint64(*n))
	}
	return b
}

func parseReceipt(f *fields) (r Receipt) {
	copy(r.Digest[:], f.bytes(uint64(len(r.Digest))))
	r.Version = f.uvarint()
	for _, n := range r.Counts.fields() {
		*n = int64(f.uvarint())
	}
	return r
}

func (c *Counts) fields() [5]*int64 {
	return [5]*int64{&c.Added, &c.Deleted, &c.Updated, &c.Ignored, &c.Expired}
}

// Receipt returns the receipt for a key, or nil.
func (s *Store) Receipt(key string) (*Receipt, error) {
	if s.failed != nil {
		return nil, s.failed // Pebble may hold one that the disk does not
	}
	record, err := get(s.db, nameKey(keyReceipt, key))
	if record == nil {
		return nil, err
	}
	f := fields{rest: record}
	r := parseReceipt(&f)
	if f.short {
		return nil, damaged("the receipt for key %q", key)
	}
	return &r, nil
}

// writeReceipts adds to batch the receipts of a delta, and drops the oldest.
func (s *Store) writeReceipts(batch *writeBatch, d *Delta) {
	for i, b := range d.batches {
		if b.key == "" {
			continue
		}
		if b.earlier == nil {
			place := indexKey(nil, keyReceiptRing, uint32(d.After.Receipts%keptReceipts))
			if d.After.Receipts++; d.After.Receipts > keptReceipts {
				oldest, err := get(s.db, place)
				batch.err = cmp.Or(batch.err, err)
				batch.delete(nameKey(keyReceipt, string(oldest)))
			}
			batch.set(place, []byte(b.key))
		}
		batch.set(nameKey(keyReceipt, b.key), Receipt{b.digest, d.After.Version, d.Counts[i]}.append(nil))
	}
}
