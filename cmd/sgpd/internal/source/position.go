package source

import (
	"encoding/json"
	"errors"
	"slices"
)

const (
	positionVersion = 1
	positionKey     = "follow"
)

// A position is all that a store knows of a source. It holds no address, so
// that a copy of the store can go on from it anywhere.
//
// It is stored as the member positionKey of a JSON object. For a log file the
// other members are mutlog's position, so that replay and serve can take turns.
type position struct {
	Version  int    `json:"v"`
	Messages uint64 `json:"messages"`
	Bad      uint64 `json:"bad"`

	// Stream tells a topic or stream from a later one of the same name.
	Stream   string   `json:"stream,omitempty"`
	Subjects []string `json:"subjects,omitempty"`
	// Lanes are the partitions of a topic, or the one sequence of a stream or file.
	Lanes []lane `json:"lanes,omitempty"`
	// Foreign ends a run of sequences that seemed to hold only other subjects.
	// It excuses their removal. Reading does not go on from it, since in a
	// cluster the server that said so may have been behind.
	Foreign int64 `json:"foreign,omitempty"`

	// Done counts the lines after log that are committed, for a batch that was split.
	Done int `json:"done,omitempty"`
	// Rotation is nil until a daemon has followed the file, and again after a replay.
	Rotation *rotation `json:"rotation,omitempty"`
	log      []byte
}

// A rotation helps to find the file that a position is in, once the log has been
// rotated. Positions share it, so it is replaced and never changed.
type rotation struct {
	// Count is the number of times that the source has gone on to a later file.
	Count int64 `json:"count,omitempty"`
	// Previous is the rotated file before the position's, or zero if there was none.
	Previous previousFile `json:"previous,omitzero"`
	// Checkpoints are earlier positions in the same file, in ascending order.
	// They identify a copy that was made before the position was reached.
	Checkpoints []prefix `json:"checkpoints,omitempty"`
}

// A prefix identifies the start of a file's text by its length and XXH64 checksum.
type prefix struct {
	Length int64  `json:"length"`
	Sum    uint64 `json:"sum"`
}

// A previousFile identifies a rotated file under any name, compressed or not.
type previousFile struct {
	// Modified is in Unix nanoseconds. logrotate keeps it when it renames or compresses a file.
	Modified int64 `json:"modified"`
	// Text is zero if the file could not be read.
	Text prefix `json:"text,omitzero"`
	// Applied says that Text is the whole file, and that the store has all of it.
	// Otherwise the file is older than the first one that the source read.
	Applied bool `json:"applied,omitempty"`
}

// withCheckpoint returns r with one more checkpoint, for a position that has moved
// on to the given offset. It thins out the older ones, but always keeps the first.
func (r rotation) withCheckpoint(latest prefix, offset int64) *rotation {
	const spread = 16 // checkpoints lie about this many times further back each
	all := append(slices.Clone(r.Checkpoints), latest)
	r.Checkpoints = nil
	for i, c := range all {
		kept := len(r.Checkpoints)
		if kept == 0 || i == len(all)-1 || (offset-r.Checkpoints[kept-1].Length)/spread > offset-all[i+1].Length {
			r.Checkpoints = append(r.Checkpoints, c)
		}
	}
	return &r
}

// A lane is a place in one sequence of messages.
type lane struct {
	Next int64 `json:"next"`
	// Last is the latest message taken, and Stamp tells it from another that
	// took its number after a broker lost it. A Stamp of 0 is unknown.
	Last  int64 `json:"last,omitempty"`
	Stamp int64 `json:"stamp,omitempty"`
}

func (p position) clone() position {
	p.Lanes = slices.Clone(p.Lanes)
	return p
}

// pass moves a lane past a message.
func (p *position) pass(m *message) {
	for len(p.Lanes) <= int(m.lane) {
		p.Lanes = append(p.Lanes, lane{})
	}
	l := &p.Lanes[m.lane]
	l.Next = m.offset + 1
	if m.stamp != 0 {
		l.Last, l.Stamp = m.offset, m.stamp
	}
}

func (p position) encode() ([]byte, error) {
	members := map[string]json.RawMessage{}
	if p.log != nil {
		if err := json.Unmarshal(p.log, &members); err != nil {
			return nil, err
		}
	}
	p.Version = positionVersion
	var err error
	if members[positionKey], err = json.Marshal(p); err != nil {
		return nil, err
	}
	return json.Marshal(members)
}

func decodePosition(encoded []byte) (p position, err error) {
	if encoded == nil {
		return p, nil
	}
	damaged := errors.New("its stored position is damaged or from a later version")
	var members map[string]json.RawMessage
	if json.Unmarshal(encoded, &members) != nil {
		return p, damaged
	}
	if own, ok := members[positionKey]; ok && (json.Unmarshal(own, &p) != nil || p.Version != positionVersion) {
		return p, damaged
	}
	delete(members, positionKey)
	if len(members) > 0 {
		p.log, err = json.Marshal(members)
	}
	return p, err
}
