package source

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
)

// What a writer holds before it must be flushed, and puts in one batch.
const (
	heldMessages  = 32 << 10
	heldText      = mib
	maxBatchBytes = 8 * mib // as Batch.Bytes counts, which is over four times what a Batch holds
	maxBatchBad   = 256

	// writerBytes has the messages and their text, a batch with one message
	// too many, and the records of bad messages.
	writerBytes = heldMessages*56 + heldText + maxMessageText + (maxBatchBytes+maxMessageBytes)/4 + 2*mib
)

// A writer holds the messages that a feed has read, and commits them in order.
type writer struct {
	*Source
	sink        Sink
	deadLetters *deadLetterFile
	position    position // as committed
	err         error    // of a flush, which is the last

	messages []message
	text     []byte
	finish   func(*position) // if not nil, applies after the last message
	batch    engine.Batch
}

func newWriter(s *Source, sink Sink) (*writer, error) {
	encoded, err := sink.Position(s.name)
	if err != nil {
		return nil, err
	}
	w := &writer{Source: s, sink: sink, messages: make([]message, 0, heldMessages), text: make([]byte, 0, heldText+maxMessageText)}
	if w.position, err = decodePosition(encoded); err != nil {
		return nil, err
	}
	var latest []api.BadMessage
	if w.deadLetters, latest, err = openDeadLetters(s.dir, s.name, w.position.Bad); err != nil {
		return nil, fmt.Errorf("read the file of bad messages: %w", err)
	}
	s.board.committed(w.position, s.feed.describe(w.position), latest)
	return w, nil
}

// push takes a message and a copy of its text. The writer must not be full.
func (w *writer) push(m message, text []byte) {
	if len(text) > maxMessageText {
		m.cause, text = errTooLong(len(text)), text[:maxQuoted+1]
	}
	w.text = append(w.text, text...)
	m.end = int32(len(w.text))
	w.messages = append(w.messages, m)
}

func (w *writer) empty() bool { return len(w.messages) == 0 }

// full leaves space for one more message without text, such as a gap.
func (w *writer) full() bool { return len(w.messages) >= heldMessages-1 || len(w.text) >= heldText }

// capacity returns the Batch.Bytes to read at a time. Under a window that may be several batches.
func (w *writer) capacity() int64 {
	if w.sink.Status().Window > 0 {
		return maxBatchBytes
	}
	return min(w.sink.BatchBytes(), maxBatchBytes)
}

// move commits the messages held, and then a change of the position.
func (w *writer) move(ctx context.Context, change func(*position)) error {
	if w.empty() {
		moved := w.position.clone()
		change(&moved)
		if reflect.DeepEqual(moved, w.position) {
			return nil
		}
		w.push(message{silent: true, lane: -1}, nil)
	}
	w.finish = change
	return w.flush(ctx)
}

// flush commits the messages held. A batch that the engine refuses is halved
// until it is one message: that is then bad if the fault is its own, and waits
// if it is the store's.
func (w *writer) flush(ctx context.Context) error {
	var (
		span    = len(w.messages) // the most to try at once
		suspect int               // a message before this is known to be refused
		clean   int               // where the messages after the last refused one begin
		delay   = backoff{least: 50 * time.Millisecond, most: 2 * time.Second}
	)
	for from := 0; from < len(w.messages) && w.err == nil; {
		to, next, bad := w.build(from, min(from+span, len(w.messages)))
		err := w.submit(ctx, next, bad)
		var fault *engine.BatchError
		tooLarge := errors.As(err, new(*engine.BudgetError))
		switch {
		case err == nil:
			delay.reset()
			from, span = to, min(2*span, heldMessages)
			if from < suspect {
				span = max((suspect-from)/2, 1)
			}
		case (errors.As(err, &fault) || tooLarge) && to-from > 1:
			suspect, span = to, (to-from)/2
		case fault != nil && w.batch.Len() > 0:
			w.messages[from].cause = fault
			suspect, span, clean = 0, 2*(to-clean), to
		case tooLarge || errors.Is(err, engine.ErrDiskFull) || errors.As(err, new(deadLetterError)):
			w.board.enter(api.Stalled, fmt.Errorf("%s: %w", w.identify(from), err))
			w.err = delay.wait(ctx)
		default:
			w.err = err
		}
	}
	w.discard()
	return w.err
}

// discard drops the messages held.
func (w *writer) discard() {
	clear(w.messages)
	w.messages, w.text, w.finish = w.messages[:0], w.text[:0], nil
}

func (w *writer) place(m *message) string {
	if m.lane < 0 {
		return "the position"
	}
	return w.feed.place(m)
}

// identify returns the place of a message and the start of its text, which names what it changes.
func (w *writer) identify(i int) string {
	place, text := w.place(&w.messages[i]), w.textOf(i)
	if len(text) == 0 {
		return place
	}
	return fmt.Sprintf("%s: %.80q", place, quote(text))
}

func (w *writer) textOf(i int) []byte {
	if i == 0 {
		return w.text[:w.messages[0].end]
	}
	return w.text[w.messages[i-1].end:w.messages[i].end]
}

// build fills the batch with as many of the messages from..limit as suit it, and at least one.
func (w *writer) build(from, limit int) (to int, next position, bad []api.BadMessage) {
	w.batch.Reset()
	next, capacity, size := w.position.clone(), w.sink.BatchBytes(), (*engine.Batch).Bytes
	if w.sink.Status().Window > 0 {
		size = mutation.WindowedBytes
	}
	for to = from; to < limit && len(bad) < maxBatchBad; to++ {
		m := &w.messages[to]
		cause := m.cause
		if before := w.batch.Len(); cause == nil && !m.silent {
			// A message near the limit is measured alone, as its neighbours would add a few bytes.
			cause = w.feed.add(&w.batch, m, w.textOf(to))
			if (size(&w.batch) > capacity || w.batch.Bytes() > maxBatchBytes || errors.Is(cause, errTooMany)) && to > from {
				mutation.Truncate(&w.batch, before)
				break
			}
		}
		if m.lane >= 0 {
			w.feed.advance(&next, m)
		}
		if !m.silent {
			next.Messages++
		}
		if cause != nil {
			next.Bad++
			bad = append(bad, api.BadMessage{
				Number: next.Bad, Time: time.Now().UTC(), Place: w.place(m), Text: quote(w.textOf(to)), Cause: quote([]byte(cause.Error())),
			})
		}
	}
	if to == len(w.messages) && w.finish != nil {
		w.finish(&next)
	}
	return to, next, bad
}

// submit commits the batch. Its bad messages reach their file first, so that a crash loses none.
func (w *writer) submit(ctx context.Context, next position, bad []api.BadMessage) error {
	encoded, err := next.encode()
	if err != nil {
		return err
	}
	w.batch.SetPosition(w.name, encoded)
	if err := w.deadLetters.stage(bad); err != nil {
		return deadLetterError{err}
	}
	if err := w.sink.Submit(ctx, &w.batch); err != nil {
		return err
	}
	w.deadLetters.keep()
	w.position = next
	w.board.committed(next, w.feed.describe(next), bad)
	w.board.enter(api.Following, nil)
	w.board.logBad(bad)
	return nil
}
