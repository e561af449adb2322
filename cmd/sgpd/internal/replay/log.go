package replay

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/sgpd/sgpd/engine"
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

// Log commits the rest of the log, each batch with its position.
func (f *Feed) Log(ctx context.Context, log *mutlog.Reader) error {
	f.position = append(f.position[:0], log.Position()...)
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
		// Reading ahead to learn whether more follows would hold back a batch
		// that a pipe has already committed.
		if err := f.commit(ctx, first && !f.full()); err != nil {
			return fmt.Errorf("%s: %w", log.Place(), err)
		}
		if f.deferred && log.Source() != "" {
			return f.overlapped(ctx, log)
		}
	}
}

// overlapped is Log for a long file: it parses each batch while the one before is committed.
func (f *Feed) overlapped(ctx context.Context, log *mutlog.Reader) error {
	// A batch that is only parsed takes under a third of its bytes.
	limit := func() mutlog.Limit { return mutlog.Limit{Bytes: f.capacity() * 3 / 4} }
	var next engine.Batch
	readErr := log.Fill(&next, limit())
	for readErr == nil {
		f.batch, next = next, f.batch
		place, read := log.Place(), make(chan error, 1)
		go func(limit mutlog.Limit) { read <- log.Fill(&next, limit) }(limit())
		err := f.commit(ctx, false)
		readErr = <-read
		if err != nil {
			return fmt.Errorf("%s: %w", place, err)
		}
	}
	if errors.Is(readErr, io.EOF) {
		return nil
	}
	return readErr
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
