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
	log  []byte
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
	if l.Next = m.offset + 1; m.stamp != 0 {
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
	if delete(members, positionKey); len(members) > 0 {
		p.log, err = json.Marshal(members)
	}
	return p, err
}
