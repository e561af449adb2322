package storage

import (
	"cmp"
	"encoding/binary"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
	"github.com/sgpd/sgpd/storage/internal/reduce"
)

// keptReceipts is the length of the ring that lists the keys in order of arrival.
const keptReceipts = 100_000

// A Receipt is what a store remembers of a batch that had a key.
type Receipt struct {
	Digest  [16]byte
	Version uint64
	Counts  graph.Counts
}

func (r Receipt) append(b []byte) []byte {
	b = binary.AppendUvarint(append(b, r.Digest[:]...), r.Version)
	for _, n := range countFields(&r.Counts) {
		b = binary.AppendUvarint(b, uint64(*n))
	}
	return b
}

func parseReceipt(f *layout.Fields) (r Receipt) {
	copy(r.Digest[:], f.Bytes(uint64(len(r.Digest))))
	r.Version = f.Uvarint()
	for _, n := range countFields(&r.Counts) {
		*n = int64(f.Uvarint())
	}
	return r
}

func countFields(c *graph.Counts) [5]*int64 {
	return [5]*int64{&c.Added, &c.Deleted, &c.Updated, &c.Ignored, &c.Expired}
}

// Receipt returns the receipt for a key, or nil.
func (s *Store) Receipt(key string) (*Receipt, error) {
	if s.failed != nil {
		return nil, s.failed // Pebble may hold one that the disk does not
	}
	record, err := kv.Get(s.db, layout.NameKey(layout.Receipts, key))
	if record == nil {
		return nil, err
	}
	f := layout.Fields{Rest: record}
	r := parseReceipt(&f)
	if f.Short {
		return nil, damage.Errorf("the receipt for key %q", key)
	}
	return &r, nil
}

// writeReceipts adds to batch the receipts of a delta, and drops the oldest.
func (s *Store) writeReceipts(batch *kv.Batch, d *reduce.Change) {
	for i, b := range d.Batches {
		key, digest := mutation.BatchKey(b)
		if key == "" {
			continue
		}
		if s.pending == nil {
			place := layout.IndexKey(nil, layout.ReceiptRing, uint32(d.After.Receipts%keptReceipts))
			d.After.Receipts++
			if d.After.Receipts > keptReceipts {
				oldest, err := kv.Get(s.db, place)
				batch.Err = cmp.Or(batch.Err, err)
				batch.Delete(layout.NameKey(layout.Receipts, string(oldest)))
			}
			batch.Set(place, []byte(key))
		}
		batch.Set(layout.NameKey(layout.Receipts, key), Receipt{digest, d.After.Version, d.Counts[i]}.append(nil))
	}
}
