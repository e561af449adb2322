package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
)

const (
	// A batch with no answer is sent this many times more, after pauses that double.
	resends    = 6
	firstPause = 100 * time.Millisecond
	// positionBytes is what a body keeps for a log's name and position.
	positionBytes = 16 << 10
)

// A Writer commits batches through a daemon, each exactly once. Its methods are
// those of an engine that a replay uses.
//
// Each batch has an idempotency key, so it can be sent again when its answer is
// lost. One that has a position is committed only if its log is still where this
// writer last saw it, so neither a second writer nor the last request of a killed
// one can make lines count twice.
type Writer struct {
	client    *Client
	ctx       context.Context // for Position, which takes none
	capacity  int64
	positions map[string][]byte
}

// NewWriter asks how large a batch the daemon takes. BatchBytes is at most memory.
func (c *Client) NewWriter(ctx context.Context, memory int64) (*Writer, error) {
	status, err := c.status(ctx)
	if err != nil {
		return nil, err
	}
	body := status.Daemon.MaxBodyBytes
	capacity := min(memory, status.Daemon.MaxBatchBytes, 4*max(body-positionBytes, body/2)) // see Batch.AppendBinary
	return &Writer{client: c, ctx: ctx, capacity: capacity, positions: map[string][]byte{}}, nil
}

// BatchBytes is Engine.BatchBytes.
func (w *Writer) BatchBytes() int64 { return w.capacity }

// Position is Engine.Position.
func (w *Writer) Position(source string) ([]byte, error) {
	answer, err := ask[api.Position](w.ctx, w.client, get("/v1/position?source="+url.QueryEscape(source)))
	if err == nil {
		w.positions[source] = answer.Position
	}
	return answer.Position, err
}

// Apply is Engine.Apply.
func (w *Writer) Apply(ctx context.Context, b *engine.Batch) (engine.Report, error) {
	r, err := w.request(b)
	if err != nil {
		return engine.Report{}, err
	}
	applied, resent, err := w.deliver(ctx, r)
	if resent && hasCode(err, api.PositionMoved) && w.isOwn(ctx, r, b) {
		applied, _, err = w.deliver(ctx, r)
	}
	source, position := mutation.BatchPosition(b)
	switch {
	case err == nil:
		w.positions[source] = bytes.Clone(position)
	case hasCode(err, api.PositionMoved):
		err = errors.New("the log's position in the store has moved, as when another replay is applying it; run this again to go on from there")
	case hasCode(err, api.TooLarge):
		err = fmt.Errorf("%s in one batch: %w", view.Count(int64(b.Len()), "mutation", ""), err)
	}
	return applied.Engine(), err
}

func (w *Writer) request(b *engine.Batch) (request, error) {
	body := mutation.AppendBatch(nil, b)
	r := withBody(http.MethodPost, "/v1/mutations", api.BatchType, body)
	r.changes = true
	r.header.Set("Idempotency-Key", rand.Text())
	source, _ := mutation.BatchPosition(b)
	if source == "" {
		return r, nil
	}
	before, known := w.positions[source]
	var err error
	if !known {
		before, err = w.Position(source)
	}
	requirePosition(r, before)
	return r, err
}

func requirePosition(r request, position []byte) {
	r.header.Set(api.IfPositionHeader, cmp.Or(base64.RawURLEncoding.EncodeToString(position), "-"))
}

// isOwn reports whether it was r itself, sending b, that moved the log's
// position, and leaves r asking for its first answer. The daemon tests a position
// before a key, so this offers r's key with an empty batch at the new position:
// only a key that is known is refused or, if b was empty too, repeated.
func (w *Writer) isOwn(ctx context.Context, r request, b *engine.Batch) bool {
	var empty engine.Batch
	source, position := mutation.BatchPosition(b)
	empty.SetPosition(source, position)
	requirePosition(r, position)
	r.body = mutation.AppendBatch(nil, &empty)
	applied, resent, err := w.deliver(ctx, r)
	return hasCode(err, api.KeyReused) || applied.Repeated && !resent
}

// deliver sends a batch until it has an answer, and says whether one was lost.
func (w *Writer) deliver(ctx context.Context, r request) (applied api.Applied, resent bool, err error) {
	for try := 0; ; try++ {
		applied, err = ask[api.Applied](ctx, w.client, r)
		if _, lost := errors.AsType[*lostError](err); !lost {
			return applied, try > 0, err
		}
		if try == resends {
			return applied, true, fmt.Errorf("%w; this batch may or may not stand", err)
		}
		w.client.tell("the daemon does not answer")
		pause(ctx, firstPause<<try)
	}
}

// Append is Apply: a daemon's readers expect current results.
func (w *Writer) Append(ctx context.Context, b *engine.Batch) (engine.Report, error) {
	return w.Apply(ctx, b)
}

// Warm has nothing to do, since a daemon keeps itself ready for batches.
func (*Writer) Warm(context.Context) error { return nil }

// Refresh reports the analyses that have failed. The others are current already.
func (w *Writer) Refresh(ctx context.Context) (reports []engine.AnalysisReport, err error) {
	status, err := w.client.Status(ctx)
	for _, a := range status.Analyses {
		if a.Err != nil {
			reports = append(reports, engine.AnalysisReport{Name: a.Name, Err: a.Err})
		}
	}
	return reports, err
}
