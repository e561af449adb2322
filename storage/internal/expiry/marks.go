package expiry

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Mark names a fact whose time a window must remember, so that an older event
// which arrives later cannot undo it. Marks are keyed by ids, since their vertices
// may not exist. They are filed by period of time, and a period is removed whole
// once it has left the window. Events that arrive in order never read one.
type Mark struct {
	Kind          MarkKind
	First, Second graph.ID
	Attribute     string
}

// A MarkKind is stored by its number.
type MarkKind uint8

// The kinds of mark.
const (
	EdgeDeleted MarkKind = iota
	VertexDeleted
	// AttributeWritten is the last write of an attribute.
	AttributeWritten
	// NamedInDeletion is the last deletion of an edge that named the vertex while it did not exist.
	NamedInDeletion
	// VertexExpired is the moment at which the vertex's last event left the window.
	VertexExpired
)

// periodsPerWindow bounds both the periods that a lookup reads and the share of marks that are stale.
const periodsPerWindow = 4

// periodEnd returns the first time after the period that holds the given one.
func periodEnd(c *graph.Clock, time int64) int64 {
	length := max(c.Window/periodsPerWindow, 1)
	return time - (time%length+length)%length + length
}

// longestMarkID is the longest key of an id that a mark holds in full.
const longestMarkID = 32

func (m Mark) appendKey(b []byte, period int64) []byte {
	b = append(AppendTime(append(b, layout.Marks), period), byte(m.Kind))
	b = appendMarkID(b, m.First)
	switch m.Kind {
	case EdgeDeleted:
		b = appendMarkID(b, m.Second)
	case AttributeWritten:
		b = append(b, m.Attribute...)
	}
	return b
}

// appendMarkID appends the length of an id's key and the key, or 0 and its hash.
func appendMarkID(b []byte, id graph.ID) []byte {
	at := len(b)
	b = mutation.AppendIDKey(append(b, 0), id)
	if key := b[at+1:]; len(key) > longestMarkID {
		hash := sha256.Sum256(key)
		return append(b[:at+1], hash[:]...)
	}
	b[at] = byte(len(b) - at - 1)
	return b
}

type markValue struct {
	time      int64 // NoTime if the mark is being removed
	periodEnd int64
}

// A MarkChange is a mark as Pebble is given it.
type MarkChange struct {
	key  []byte
	time int64
}

// A MarkSet is the stored marks with those that a batch's mutations have set.
type MarkSet struct {
	db      *kv.DB
	clock   *graph.Clock
	pending map[Mark]markValue
	periods []int64 // the ends of the stored ones, once listed
	listed  bool
	key     []byte
	Err     error
}

// NewMarkSet returns the stored marks, as a clock that the batch goes on to change sees them.
func NewMarkSet(db *kv.DB, clock *graph.Clock) MarkSet {
	return MarkSet{db: db, clock: clock, pending: map[Mark]markValue{}}
}

// markBytes is the memory that setting a mark takes.
const markBytes = 320

// Set gives a mark a time that is later than any it has, and returns the memory that this takes.
func (s *MarkSet) Set(m Mark, time int64) (bytes int64) {
	before := len(s.pending)
	s.pending[m] = markValue{time, periodEnd(s.clock, time)}
	return markBytes * int64(len(s.pending)-before)
}

// After returns a mark's time if that is in the window and after the given one, or else NoTime.
func (s *MarkSet) After(m Mark, time int64) int64 { return s.find(m, time).time }

// Clear removes a mark whose time is after from, and no later than to.
func (s *MarkSet) Clear(m Mark, from, to int64) {
	if found := s.find(m, from); found.time != mutation.NoTime && found.time <= to {
		s.pending[m] = markValue{mutation.NoTime, found.periodEnd}
	}
}

func (s *MarkSet) find(m Mark, time int64) markValue {
	none := markValue{time: mutation.NoTime}
	if !s.clock.Clocked || time >= s.clock.Newest {
		return none
	}
	time = max(time, s.clock.Horizon())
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
func (s *MarkSet) read(m Mark, time int64) markValue {
	if !s.listed {
		s.listed = true
		s.Err = cmp.Or(s.Err, s.listPeriods())
	}
	found := markValue{time: mutation.NoTime}
	for _, end := range s.periods {
		if end <= time {
			continue
		}
		s.key = m.appendKey(s.key[:0], end)
		value, err := kv.Get(s.db, s.key)
		if value != nil && len(value) != 8 {
			err = damage.Errorf("mark %x", s.key)
		} else if value != nil && parseTime(value) > found.time {
			found = markValue{parseTime(value), end}
		}
		s.Err = cmp.Or(s.Err, err)
	}
	return found
}

func (s *MarkSet) listPeriods() error {
	iter, err := s.db.NewIter(&pebble.IterOptions{LowerBound: []byte{layout.Marks}, UpperBound: []byte{layout.Marks + 1}})
	if err != nil {
		return kv.ReadError(err)
	}
	for end := s.clock.Horizon(); err == nil && iter.SeekGE(AppendTime([]byte{layout.Marks}, end+1)); {
		if len(iter.Key()) < 10 {
			err = damage.Errorf("mark %x", iter.Key())
		} else {
			end = parseTime(iter.Key()[1:])
			s.periods = append(s.periods, end)
		}
	}
	return cmp.Or(kv.ReadError(iter.Close()), err)
}

// Changes returns the marks that have been set or removed, in order.
func (s *MarkSet) Changes() []MarkChange {
	changes := make([]MarkChange, 0, len(s.pending))
	for m, value := range s.pending {
		s.key = m.appendKey(s.key[:0], value.periodEnd)
		changes = append(changes, MarkChange{bytes.Clone(s.key), value.time})
	}
	slices.SortFunc(changes, func(a, b MarkChange) int { return bytes.Compare(a.key, b.key) })
	return changes
}

// WriteMarks adds changes of marks to a batch.
func WriteMarks(batch *kv.Batch, changes []MarkChange) {
	var value [8]byte
	for _, c := range changes {
		if c.time == mutation.NoTime {
			batch.Delete(c.key)
		} else {
			batch.Set(c.key, AppendTime(value[:0], c.time))
		}
	}
}

// marksPerTrim keeps Pebble's range deletions few, since each slows its reads until the next flush.
const marksPerTrim = 4096

// A MarkTrimmer removes the periods that have left the window. The zero value does so at the first chance.
type MarkTrimmer struct {
	wait int // the marks to be written before it next may
}

// Trim adds that removal to the batch of a commit, which writes so many marks and moves the clock.
func (t *MarkTrimmer) Trim(batch *kv.Batch, marks int, before, after *graph.Clock) {
	t.wait -= marks
	if t.wait <= 0 && before.Clocked && periodEnd(after, after.Horizon()) != periodEnd(before, before.Horizon()) {
		t.wait = marksPerTrim
		DeleteOldMarks(batch, after)
	}
}

// DeleteOldMarks adds to a batch the removal of the periods that have left the window.
func DeleteOldMarks(batch *kv.Batch, c *graph.Clock) {
	batch.DeleteRange([]byte{layout.Marks}, AppendTime([]byte{layout.Marks}, c.Horizon()+1))
}
