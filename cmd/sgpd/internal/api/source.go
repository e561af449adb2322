package api

import "time"

// A SourceState says what a source is doing.
type SourceState string

// The states of a source. It leaves Connecting and Stalled by itself when it can.
const (
	Connecting SourceState = "connecting" // the broker, stream or file cannot be read yet
	Following  SourceState = "following"
	Stalled    SourceState = "stalled" // the store has no capacity for the next message
	Failed     SourceState = "failed"  // going on would lose or repeat mutations
	Stopped    SourceState = "stopped"
)

// A Source is the status of a source at one moment. It holds no secret.
type Source struct {
	// Name is the one under which the store keeps the position.
	Name  string      `json:"name"`
	URL   string      `json:"url"`
	State SourceState `json:"state"`
	// Position is the committed one, for a person to read.
	Position string `json:"position"`
	// Lag is what was left to commit at the last read, in LagUnit, or -1 if unknown.
	Lag     int64  `json:"lag"`
	LagUnit string `json:"lag_unit"`
	// Messages counts those committed over the life of the store, the Bad among them.
	Messages uint64 `json:"messages"`
	Bad      uint64 `json:"bad"`
	// LatestBad ends with the newest.
	LatestBad []BadMessage `json:"latest_bad"`
	// Error says why the source is not following.
	Error string `json:"error,omitempty"`
}

// A BadMessage is one that was set aside.
type BadMessage struct {
	// Number counts the source's bad messages from 1.
	Number uint64    `json:"number"`
	Time   time.Time `json:"time"`
	Place  string    `json:"place"`
	Text   string    `json:"text"`
	Cause  string    `json:"cause"`
}
