package layout

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/graph"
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
	wordRenumberings
	wordPartitionBytes
	wordGrouped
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

// HeaderRecord returns the stored form of a summary.
func HeaderRecord(s graph.Summary) []byte {
	words := [headerWords]uint64{
		wordVersion: s.Version, wordStamp: s.Stamp,
		wordCommits: s.Commits, wordReceipts: s.Receipts,
	}
	for word, count := range counts(&s) {
		if count != nil {
			words[word] = uint64(*count)
		}
	}
	for _, f := range flags(&s) {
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
func counts(s *graph.Summary) [headerWords]*int64 {
	return [headerWords]*int64{
		wordVertices: &s.Vertices, wordTargets: &s.Targets,
		wordEdges: &s.Edges, wordWeighted: &s.Weighted, wordNegative: &s.Negative,
		wordSlots: &s.Slots, wordIdentity: &s.Identity, wordPartitions: &s.Partitions,
		wordWindow: &s.Window, wordNewest: &s.Newest, wordTimed: &s.Timed,
		wordDeparted: &s.Departed, wordUnfinished: &s.Unfinished, wordLate: &s.Late,
		wordTimedVertices: &s.TimedVertices, wordLastDeletion: &s.LastDeletion, wordIdleSince: &s.IdleSince,
		wordRenumberings: &s.Renumberings, wordPartitionBytes: &s.PartitionBytes, wordGrouped: &s.Grouped,
	}
}

type headerFlag struct {
	bit uint64
	set *bool
}

func flags(s *graph.Summary) [4]headerFlag {
	return [...]headerFlag{
		{flagUndirected, &s.Undirected}, {flagClocked, &s.Clocked},
		{flagHasDeletion, &s.HasDeletion}, {flagHasUntimedIdle, &s.HasUntimedIdle},
	}
}

// upgrade fills in what the first release did not record. Any unused index may be
// that of a deleted vertex, and a vertex with no edges has no time, though its last
// event cannot be after the newest.
func upgrade(s *graph.Summary) {
	if s.Version > 0 {
		s.Departed = s.Slots - s.Vertices
	}
	if s.Clocked {
		s.HasUntimedIdle, s.IdleSince = true, s.Newest
	}
}

// CutSummary reads the header at the start of record, and returns what follows it.
func CutSummary(record []byte) (_ graph.Summary, rest []byte, _ error) {
	if len(record) == 0 || record[0] < leastHeaderWords || len(record) < 1+8*int(record[0]) {
		return graph.Summary{}, nil, damage.Errorf("its header has %d bytes", len(record))
	}
	var w [headerWords]uint64
	count := int(record[0])
	for i := range count {
		if word := binary.LittleEndian.Uint64(record[1+8*i:]); i < len(w) {
			w[i] = word
		} else if word != 0 {
			return graph.Summary{}, nil, errLaterHeader
		}
	}
	if w[wordFlags]&^knownFlags != 0 {
		return graph.Summary{}, nil, errLaterHeader
	}
	s := graph.Summary{Version: w[wordVersion], Stamp: w[wordStamp], Commits: w[wordCommits], Receipts: w[wordReceipts]}
	for word, field := range counts(&s) {
		if field != nil {
			*field = int64(w[word])
		}
	}
	for _, f := range flags(&s) {
		*f.set = w[wordFlags]&f.bit != 0
	}
	if count == leastHeaderWords {
		upgrade(&s)
	}
	return s, record[1+8*count:], nil
}

// ParseSummary reads a record that holds a summary and nothing else.
func ParseSummary(record []byte) (graph.Summary, error) {
	s, rest, err := CutSummary(record)
	if len(rest) > 0 {
		return graph.Summary{}, damage.Errorf("its header has %d bytes", len(record))
	}
	return s, err
}

// NewStamp returns the stamp of a new version, which is never 0.
func NewStamp() uint64 { return rand.Uint64() | 1 }

// FormatVersion is the version of the store format that this code writes.
const FormatVersion = 2

const formatMagic = "sgpd"

// FormatRecord returns the record that names the format of a store.
func FormatRecord() []byte {
	return binary.BigEndian.AppendUint32([]byte(formatMagic), FormatVersion)
}

// CheckFormat looks at the start of the record alone, since a later format may add to it.
func CheckFormat(record []byte) error {
	rest, ok := bytes.CutPrefix(record, []byte(formatMagic))
	if !ok || len(rest) < 4 || binary.BigEndian.Uint32(rest) == 0 {
		return damage.Errorf("it has no format record")
	}
	if v := binary.BigEndian.Uint32(rest); v > FormatVersion {
		return fmt.Errorf("store has format %d and this sgpd reads formats up to %d: use a newer sgpd", v, FormatVersion)
	}
	return nil
}
