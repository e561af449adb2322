package replay

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/sgpd/sgpd/tools/mutlog"
)

// Resume moves the log to where the store last left it.
func (f *Feed) Resume(log *mutlog.Reader) error {
	if log.Source() == "" {
		return nil
	}
	position, err := f.Engine.Position(log.Source())
	if err != nil {
		return err
	}
	return log.Resume(position)
}

// Log commits the rest of the log, each batch with its position. Given the log's
// file, which may be nil, it has long runs of batches merged where that is faster.
func (f *Feed) Log(ctx context.Context, log *mutlog.Reader, file *LogFile) error {
	f.position = append(f.position[:0], log.Position()...)
	// A batch that is only parsed takes under a third of its bytes.
	r := &readAhead{log: log, gauge: newGauge(file), limit: func() mutlog.Limit { return mutlog.Limit{Bytes: f.capacity() * 3 / 4} }}
	defer r.stop()
	for first := true; ; first = false {
		limit := mutlog.Limit{Mutations: f.BatchSize}
		if f.BatchSize == 0 {
			limit.Bytes = f.capacity()
		}
		if err := log.Fill(&f.batch, limit); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		r.hold(&f.batch)
		// Reading ahead to learn whether more follows would hold back a batch
		// that a pipe has already committed.
		alone := first && !f.full()
		if f.BatchSize == 0 && (f.deferred || !alone) && log.Source() != "" {
			return f.overlapped(ctx, r)
		}
		if err := f.commit(ctx, alone); err != nil {
			return fmt.Errorf("%s: %w", log.Place(), err)
		}
	}
}

// overlapped is Log for a long file, from the batch in hand on. It parses each batch while the one before is committed.
func (f *Feed) overlapped(ctx context.Context, r *readAhead) error {
	defer f.batch.Reset()
	for r.err == nil {
		if took, err := f.merge(ctx, r); err != nil {
			return err
		} else if took {
			continue
		}
		if err := f.commit(ctx, false); err != nil {
			return fmt.Errorf("%s: %w", r.place, err)
		}
		r.next(&f.batch)
	}
	if errors.Is(r.err, io.EOF) {
		return nil
	}
	return r.err
}

// ahead returns the position that is so many mutations after a log's. An empty one is its start.
func ahead(position []byte, mutations int) []byte {
	members := map[string]json.RawMessage{"v": []byte("1")}
	_ = json.Unmarshal(position, &members) // it is the reader's own, or empty
	before, _ := strconv.Atoi(string(members["ahead"]))
	members["ahead"] = strconv.AppendInt(nil, int64(before+mutations), 10)
	encoded, _ := json.Marshal(members)
	return encoded
}
