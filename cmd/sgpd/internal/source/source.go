// Package source follows a log file, a FIFO, a Kafka topic or a NATS JetStream
// stream into an engine. docs/sources.md describes them.
//
// A feed reads messages and hands them to a writer, which commits them in
// batches, each with the position after its last message. Nothing else records
// progress, so whatever goes wrong, a feed starts again from that position.
package source

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
)

// A Sink takes the batches of a source.
type Sink interface {
	// Submit returns once the batch is durable or refused, with the engine's
	// error, and does not touch it afterwards.
	Submit(ctx context.Context, b *engine.Batch) error
	// Position is Engine.Position.
	Position(source string) ([]byte, error)
	// BatchBytes is Engine.BatchBytes.
	BatchBytes() int64
	// Status is Engine.Status.
	Status() engine.Status
}

// Options are the same for all the sources of a daemon.
type Options struct {
	// Dir is the store's folder, where bad messages are kept. It need not exist before Run.
	Dir string
	// Logger may be nil.
	Logger *slog.Logger
}

// A feed is one kind of source.
type feed interface {
	// follow gives w the messages after w.position, until it meets an error.
	// It is called again unless that error is final.
	follow(ctx context.Context, w *writer) error
	// reserved returns the most memory that follow takes, the writer's included.
	reserved() int64
	// add appends a message's mutations to b, or leaves b alone and says why the message is bad.
	add(b *engine.Batch, m *message, text []byte) error
	// advance moves p past a message.
	advance(p *position, m *message)
	// place and describe name a message and a position for the user.
	place(m *message) string
	describe(p position) string
}

// A finalError is one that trying again cannot fix.
type finalError struct{ error }

func (e finalError) Unwrap() error { return e.error }

func finalf(format string, args ...any) error { return finalError{fmt.Errorf(format, args...)} }

// A Source is one stream of mutations.
type Source struct {
	name  string // of its position in the store
	dir   string
	feed  feed
	board *board
}

// Parse checks a source's URL. It opens no connection, and its errors hold no secret.
func Parse(url string, o Options) (*Source, error) {
	a, err := parseAddress(url)
	if err != nil {
		return nil, fmt.Errorf("source: %w", err)
	}
	s := &Source{dir: o.Dir}
	unit := "messages"
	switch a.scheme {
	case "kafka":
		s.name = "kafka:" + a.path
		s.feed, err = newKafka(a)
	case "nats":
		s.name = "nats:" + a.path
		s.feed, err = newJetStream(a)
	default:
		s.name, unit = canonical(a.path), "bytes"
		s.feed, err = newLogFile(a)
	}
	if name := a.option("name"); name != "" {
		s.name = name
	}
	// A misspelt option is the likely cause of any other error.
	if optionsErr := a.checkOptions(); optionsErr != nil {
		return nil, fmt.Errorf("source %s: %w", a.brief(), optionsErr)
	} else if err != nil {
		return nil, fmt.Errorf("source %s: %w", a.brief(), err)
	}
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	s.name = strings.ToValidUTF8(s.name, "\ufffd")
	s.board = &board{
		log:    o.Logger.With("source", s.name),
		status: api.Source{Name: s.name, URL: a.redacted(), State: api.Connecting, Lag: -1, LagUnit: unit},
	}
	return s, nil
}

// ParseAll is Parse for each URL, and refuses two that would share a position.
func ParseAll(urls []string, o Options) ([]*Source, error) {
	var sources []*Source
	for _, url := range urls {
		s, err := Parse(url, o)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(sources, func(other *Source) bool { return other.name == s.name }) {
			return nil, fmt.Errorf("two sources are named %s: if they are different streams, give one the option name=", s.name)
		}
		sources = append(sources, s)
	}
	return sources, nil
}

// Reserved returns the memory that the source takes while it runs.
func (s *Source) Reserved() int64 { return s.feed.reserved() }

// Status is safe to call at any time.
func (s *Source) Status() api.Source { return s.board.read() }

// Run follows the source until ctx is done, and then returns nil. It outlasts
// a broker that is away, a full disk and a budget that is too small. It logs
// and returns an error only where going on would lose or repeat mutations.
func (s *Source) Run(ctx context.Context, sink Sink) error {
	err := s.run(ctx, sink)
	if ctx.Err() == nil && !errors.Is(err, engine.ErrClosed) {
		s.board.enter(api.Failed, err)
		return fmt.Errorf("source %s: %w", s.name, err)
	}
	s.board.enter(api.Stopped, nil)
	return nil
}

func (s *Source) run(ctx context.Context, sink Sink) error {
	w, err := newWriter(s, sink)
	if err != nil {
		return err
	}
	for delay := reconnectDelay(); ; {
		committed := w.position.Messages
		err := s.feed.follow(ctx, w)
		if w.err != nil || ctx.Err() != nil {
			return w.err
		}
		if err := w.flush(ctx); err != nil { // what came before the error is sound
			return err
		}
		if errors.As(err, new(finalError)) {
			return err
		}
		if w.position.Messages != committed || delay.rested() {
			delay.reset()
		}
		s.board.enter(api.Connecting, err)
		if err := delay.wait(ctx); err != nil {
			return err
		}
	}
}
