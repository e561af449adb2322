package storage

import (
	"encoding/binary"
	"errors"
)

// The header is a stored Summary: a count, and that many 64-bit words, in this
// order. A new word goes at the end, with 0 for what the stores without it mean.
const (
	wordVersion = iota
	wordStamp
	wordFlags
	wordVertices
	wordTargets
	wordEdges
	wordWeighted
	wordNegative
	wordSlots
	wordIdentity
	wordPartitions
	wordCommits
	wordReceipts
	wordWindow
	wordNewest
	wordTimed
	wordDeparted
	wordUnfinished
	wordLate
	wordTimedVertices
	wordLastDeletion
	wordIdleSince
	headerWords
)

// leastHeaderWords is the count that the first release wrote.
const leastHeaderWords = 16

// The bits of wordFlags.
const (
	flagUndirected = 1 << iota
	flagClocked
	flagHasDeletion
	flagHasUntimedIdle
	knownFlags = 1<<iota - 1
)

// errLaterHeader refuses a store that uses a word or a flag that this code would not keep up.
var errLaterHeader = errors.New("store uses a feature that this sgpd lacks: use a newer sgpd")

func (s Summary) record() []byte {
	words := [headerWords]uint64{
		wordVersion: s.Version, wordStamp: s.Stamp,
		wordCommits: s.Commits, wordReceipts: s.Receipts,
	}
	for word, count := range s.counts() {
		if count != nil {
			words[word] = uint64(*count)
		}
	}
	for _, f := range s.flags() {
		if *f.set {
			words[wordFlags] |= f.bit
		}
	}
	b := append(make([]byte, 0, 1+8*headerWords), headerWords)
	for _, w := range words {
		b = binary.LittleEndian.AppendUint64(b, w)
	}
	return b
}

// counts returns the signed fields by their word.
func (s *Summary) counts() [headerWords]*int64 {
	return [headerWords]*int64{
		wordVertices: &s.Vertices, wordTargets: &s.Targets,
		wordEdges: &s.Edges, wordWeighted: &s.Weighted, wordNegative: &s.Negative,
		wordSlots: &s.Slots, wordIdentity: &s.Identity, wordPartitions: &s.Partitions,
		wordWindow: &s.Window, wordNewest: &s.Newest, wordTimed: &s.Timed,
		wordDeparted: &s.Departed, wordUnfinished: &s.Unfinished, wordLate: &s.Late,
		wordTimedVertices: &s.TimedVertices, wordLastDeletion: &s.LastDeletion, wordIdleSince: &s.IdleSince,
	}
}

type headerFlag struct {
	bit uint64
	set *bool
}

func (s *Summary) flags() [4]headerFlag {
	return [...]headerFlag{
		{flagUndirected, &s.Undirected}, {flagClocked, &s.Clocked},
		{flagHasDeletion, &s.HasDeletion}, {flagHasUntimedIdle, &s.HasUntimedIdle},
	}
}

// upgrade fills in what the first release did not record. Any unused index may be
// that of a deleted vertex, and a vertex with no edges has no time, though its last
// event cannot be after the newest.
func (s *Summary) upgrade() {
	if s.Version > 0 {
		s.Departed = s.Slots - s.Vertices
	}
	if s.Clocked {
		s.HasUntimedIdle, s.IdleSince = true, s.Newest
	}
}

// cutSummary reads the header at the start of record, and returns what follows it.
func cutSummary(record []byte) (_ Summary, rest []byte, _ error) {
	if len(record) == 0 || record[0] < leastHeaderWords || len(record) < 1+8*int(record[0]) {
		return Summary{}, nil, damaged("its header has %d bytes", len(record))
	}
	var w [headerWords]uint64
	count := int(record[0])
	for i := range count {
		if word := binary.LittleEndian.Uint64(record[1+8*i:]); i < len(w) {
			w[i] = word
		} else if word != 0 {
			return Summary{}, nil, errLaterHeader
		}
	}
	if w[wordFlags]&^knownFlags != 0 {
		return Summary{}, nil, errLaterHeader
	}
	s := Summary{Version: w[wordVersion], Stamp: w[wordStamp], Commits: w[wordCommits], Receipts: w[wordReceipts]}
	for word, field := range s.counts() {
		if field != nil {
			*field = int64(w[word])
		}
	}
	for _, f := range s.flags() {
		*f.set = w[wordFlags]&f.bit != 0
	}
	if count == leastHeaderWords {
		s.upgrade()
	}
	return s, record[1+8*count:], nil
}

func parseSummary(record []byte) (Summary, error) {
	s, rest, err := cutSummary(record)
	if len(rest) > 0 {
		return Summary{}, damaged("its header has %d bytes", len(record))
	}
	return s, err
}
