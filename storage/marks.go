package storage

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"slices"

	"github.com/cockroachdb/pebble/v2"
)

// A mark names a fact whose time a window must remember, so that an older event
// which arrives later cannot undo it. Marks are keyed by ids, since their vertices
// may not exist. They are filed by period of time, and a period is removed whole
// once it has left the window. Events that arrive in order never read one.
type mark struct {
	kind          markKind
	first, second ID
}

// A markKind is stored by its number.
type markKind uint8

const (
	markEdgeDeleted markKind = iota
	markVertexDeleted
	// markAttribute is the last write of an attribute, whose name is the second id.
	markAttribute
	// markNamed is the last deletion of an edge that named the vertex while it did not exist.
	markNamed
	// markExpired is the moment at which the vertex's last event left the window.
	markExpired
)

// periodsPerWindow bounds both the periods that a lookup reads and the share of marks that are stale.
const periodsPerWindow = 4

// periodEnd returns the first time after the period that holds the given one.
func (c *Clock) periodEnd(time int64) int64 {
	length := max(c.Window/periodsPerWindow, 1)
	return time - (time%length+length)%length + length
}

// longestMarkID is the longest key of an id that a mark holds in full.
const longestMarkID = 32

func (m mark) appendKey(b []byte, periodEnd int64) []byte {
	b = append(appendTime(append(b, keyMark), periodEnd), byte(m.kind))
	if b = appendMarkID(b, m.first); m.kind == markEdgeDeleted || m.kind == markAttribute {
		b = appendMarkID(b, m.second)
	}
	return b
}

// appendMarkID appends the length of an id's key and the key, or 0 and its hash.
func appendMarkID(b []byte, id ID) []byte {
	at := len(b)
	b = id.appendKey(append(b, 0))
	if key := b[at+1:]; len(key) > longestMarkID {
		hash := sha256.Sum256(key)
		return append(b[:at+1], hash[:]...)
	}
	b[at] = byte(len(b) - at - 1)
	return b
}

type markValue struct {
	time      int64 // noTime if the mark is being removed
	periodEnd int64
}

// A markChange is a mark as Pebble is given it.
type markChange struct {
	key  []byte
	time int64
}

// A markSet is the stored marks with those that a batch's lines have set.
type markSet struct {
	db      *database
	clock   *Clock
	pending map[mark]markValue
	periods []int64 // the ends of the stored ones, once listed
	listed  bool
	key     []byte
	err     error
}

// markBytes is the memory that setting a mark takes.
const markBytes = 320

// set gives a mark a time that is later than any it has, and returns the memory that this takes.
func (s *markSet) set(m mark, time int64) (bytes int64) {
	before := len(s.pending)
	s.pending[m] = markValue{time, s.clock.periodEnd(time)}
	return markBytes * int64(len(s.pending)-before)
}

// after returns a mark's time if that is in the window and after the given one, or else noTime.
func (s *markSet) after(m mark, time int64) int64 { return s.find(m, time).time }

// clear removes a mark whose time is after from, and no later than to.
func (s *markSet) clear(m mark, from, to int64) {
	if found := s.find(m, from); found.time != noTime && found.time <= to {
		s.pending[m] = markValue{noTime, found.periodEnd}
	}
}

func (s *markSet) find(m mark, time int64) markValue {
	none := markValue{time: noTime}
	if !s.clock.Clocked || time >= s.clock.Newest {
		return none
	}
	time = max(time, s.clock.horizon())
	found, ok := s.pending[m]
	if !ok {
		found = s.read(m, time)
	}
	if found.time <= time {
		return none
	}
	return found
}

// read returns a mark's newest stored value among the periods that end after a time.
func (s *markSet) read(m mark, time int64) markValue {
	if !s.listed {
		s.listed = true
		s.err = cmp.Or(s.err, s.listPeriods())
	}
	found := markValue{time: noTime}
	for _, end := range s.periods {
		if end <= time {
			continue
		}
		s.key = m.appendKey(s.key[:0], end)
		value, err := get(s.db, s.key)
		if value != nil && len(value) != 8 {
			err = damaged("mark %x", s.key)
		} else if value != nil && parseTime(value) > found.time {
			found = markValue{parseTime(value), end}
		}
		s.err = cmp.Or(s.err, err)
	}
	return found
}

func (s *markSet) listPeriods() error {
	iter, err := s.db.NewIter(&pebble.IterOptions{LowerBound: []byte{keyMark}, UpperBound: []byte{keyMark + 1}})
	if err != nil {
		return readError(err)
	}
	for end := s.clock.horizon(); err == nil && iter.SeekGE(appendTime([]byte{keyMark}, end+1)); {
		if len(iter.Key()) < 10 {
			err = damaged("mark %x", iter.Key())
		} else {
			end = parseTime(iter.Key()[1:])
			s.periods = append(s.periods, end)
		}
	}
	return cmp.Or(readError(iter.Close()), err)
}

// changes returns the marks that have been set or removed, in order.
func (s *markSet) changes() []markChange {
	changes := make([]markChange, 0, len(s.pending))
	for m, value := range s.pending {
		s.key = m.appendKey(s.key[:0], value.periodEnd)
		changes = append(changes, markChange{bytes.Clone(s.key), value.time})
	}
	slices.SortFunc(changes, func(a, b markChange) int { return bytes.Compare(a.key, b.key) })
	return changes
}

func writeMarks(batch *writeBatch, changes []markChange) {
	var value [8]byte
	for _, c := range changes {
		if c.time == noTime {
			batch.delete(c.key)
		} else {
			batch.set(c.key, appendTime(value[:0], c.time))
		}
	}
}

// marksPerTrim keeps Pebble's range deletions few, since each slows its reads until the next flush.
const marksPerTrim = 4096

// trimMarks adds to batch the removal of the periods that a delta takes out of the window.
func (s *Store) trimMarks(batch *writeBatch, d *Delta) {
	s.untrimmedMarks += len(d.marks)
	before, after := &s.summary.Clock, &d.After.Clock
	if s.untrimmedMarks >= marksPerTrim && before.Clocked && after.periodEnd(after.horizon()) != before.periodEnd(before.horizon()) {
		s.untrimmedMarks = 0
		deleteOldMarks(batch, after)
	}
}

func deleteOldMarks(batch *writeBatch, c *Clock) {
	batch.deleteRange([]byte{keyMark}, appendTime([]byte{keyMark}, c.horizon()+1))
}
