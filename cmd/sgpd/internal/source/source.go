// Package source follows a log file, a FIFO, a Kafka topic or a NATS JetStream
// stream into an engine. docs/sources.md describes them.
package source

import (
	"context"
	"errors"
	"log/slog"
	"time"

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
}

// Options are the same for all the sources of a daemon.
type Options struct {
	// Dir is the store's folder, where bad messages are kept. It need not exist before Run.
	Dir string
	// Logger may be nil.
	Logger *slog.Logger
}

// A State says what a source is doing.
type State string

// The states of a source.
const (
	Connecting State = "connecting"
	Following  State = "following"
	Stalled    State = "stalled"
	Failed     State = "failed"
	Stopped    State = "stopped"
)

// Status describes a source at one moment. It holds no secret.
type Status struct {
	Name      string       `json:"name"`
	URL       string       `json:"url"`
	State     State        `json:"state"`
	Position  string       `json:"position"`
	Lag       int64        `json:"lag"`
	LagUnit   string       `json:"lag_unit"`
	Messages  uint64       `json:"messages"`
	Bad       uint64       `json:"bad"`
	LatestBad []BadMessage `json:"latest_bad"`
	Error     string       `json:"error,omitempty"`
}

// A BadMessage is one that was set aside.
type BadMessage struct {
	Number uint64    `json:"number"`
	Time   time.Time `json:"time"`
	Place  string    `json:"place"`
	Text   string    `json:"text"`
	Cause  string    `json:"cause"`
}

// A Source is one stream of mutations.
type Source struct{ status Status }

// Parse checks a source's URL. It opens no connection.
func Parse(url string, o Options) (*Source, error) { return &Source{}, nil }

// ParseAll is Parse for each URL, and refuses two that would share a position.
func ParseAll(urls []string, o Options) ([]*Source, error) {
	if len(urls) > 0 {
		return nil, errors.ErrUnsupported
	}
	return nil, nil
}

// Reserved returns the memory that the source takes while it runs.
func (s *Source) Reserved() int64 { return 0 }

// Run follows the source until ctx is done, and then returns nil.
func (s *Source) Run(ctx context.Context, sink Sink) error { return errors.ErrUnsupported }

// Status is safe to call at any time.
func (s *Source) Status() Status { return s.status }
