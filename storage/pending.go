package storage

import (
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
	"github.com/sgpd/sgpd/storage/internal/reduce"
)

// Pending returns the rest of a batch that was cut, or nil. It is durable
// already, and must be prepared and committed before any other batch.
func (s *Store) Pending() *graph.Batch {
	if s.pending == nil {
		return nil
	}
	return s.pending.Batch
}

// setPending follows a commit. The caller holds s.readMu.
func (s *Store) setPending(rest *reduce.Pending) {
	s.pending = rest
	if rest == nil {
		s.wakeReaders()
	} else if s.finished == nil {
		s.finished = make(chan struct{})
	}
}

func (s *Store) wakeReaders() {
	if s.finished != nil {
		close(s.finished)
		s.finished = nil
	}
}

// awaitWholeBatch waits while the writer is at work on a pending batch. The caller holds s.readMu.
func (s *Store) awaitWholeBatch(ctx context.Context) error {
	for s.finished != nil && s.failed == nil && ctx.Err() == nil {
		finished := s.finished
		s.readMu.Unlock()
		select {
		case <-finished:
		case <-ctx.Done():
		}
		s.readMu.Lock()
	}
	return ctx.Err()
}

// PostponePending says that the writer has stopped before the pending batch was finished.
// Reads of vertices, which were waiting for that, return ErrUnfinished until it goes on.
func (s *Store) PostponePending() {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	s.wakeReaders()
}

func (s *Store) writePending(batch *kv.Batch, d *reduce.Change) {
	rest := d.Pending
	d.After.Unfinished = 0
	if rest == nil {
		if s.pending != nil {
			batch.Delete([]byte{layout.Pending})
		}
		return
	}
	key, digest := mutation.BatchKey(rest.Batch)
	record := Receipt{Digest: digest, Counts: rest.Earlier}.append(nil)
	record = mutation.AppendBatch(append(binary.AppendUvarint(record, uint64(len(key))), key...), rest.Batch)
	batch.Set([]byte{layout.Pending}, record)
	d.After.Unfinished = 2*int64(len(record)) + rest.Batch.Bytes()/2
}

func (s *Store) loadPending() error {
	record, err := kv.Get(s.db, []byte{layout.Pending})
	if record == nil {
		return err
	}
	f, rest := layout.Fields{Rest: record}, &graph.Batch{}
	receipt := parseReceipt(&f)
	key := string(f.Bytes(f.Uvarint()))
	if f.Short || mutation.DecodeBatch(rest, slices.Clip(f.Rest), math.MaxInt64) != nil {
		return damage.Errorf("the remainder of its last batch")
	}
	rest.SetKey(key, receipt.Digest)
	s.pending = &reduce.Pending{Batch: rest, Earlier: receipt.Counts}
	return nil
}
