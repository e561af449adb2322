package publish

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/tempfile"
	"github.com/sgpd/sgpd/storage/graph"
)

// ErrGone says that the journal no longer has what a cursor needs.
var ErrGone = errors.New("the changes since that version are no longer kept")

const (
	// usualSegmentBytes is where one file ends and the next begins.
	usualSegmentBytes = 16 << 20
	// The oldest file goes when all of them hold more than this many times that.
	keptSegments = 8
	bufferWords  = 4 << 10
	headerWords  = 2
	// The oldest versions go, too, when departures take more memory than this.
	departureLimit = 512 << 10

	existedFlag = 1 << 32
	existsFlag  = 1 << 33
)

// A journal keeps the results that recent versions changed, in temporary files, so
// that each subscriber can read them at its own pace. It has one writer, or any
// number of readers.
//
// An entry is a version, a count, and that many records: a vertex's index with
// two flags, its lanes before, and its lanes after. All are 8-byte words.
type journal struct {
	dir          string
	columns      int
	segmentBytes int64
	// It holds every change after since, up to latest.
	since, latest uint64
	segments      []segment
	dropped       int // the number of the first segment
	departures    []Departure
	departed      int // their bytes

	// The entry being written.
	version uint64
	start   int64
	count   uint64
	buffer  []float64
	err     error
}

type segment struct {
	file *os.File
	size int64
	last uint64 // the version of its last entry
}

// A Departure is an id that lost its index in some version. The index may later get another.
type Departure struct {
	Version uint64
	Index   uint32
	ID      graph.ID
}

func (d Departure) bytes() int { return 48 + len(d.ID.String()) }

// newJournal returns an empty journal that starts after a version.
func newJournal(dir string, columns int, version uint64, segmentBytes int64) *journal {
	return &journal{dir: dir, columns: columns, segmentBytes: segmentBytes, since: version, latest: version}
}

// Close frees the files.
func (j *journal) Close() {
	for len(j.segments) > 0 {
		j.dropOldest()
	}
}

func (j *journal) dropOldest() { j.forget(j.segments[0].last) }

// forget lets go of the changes up to a version.
func (j *journal) forget(version uint64) {
	j.since = max(j.since, version)
	for len(j.segments) > 0 && j.segments[0].last <= j.since {
		_ = j.segments[0].file.Close() // nothing in it is wanted
		j.segments, j.dropped = j.segments[1:], j.dropped+1
	}
	for len(j.departures) > 0 && j.departures[0].Version <= j.since {
		j.departed, j.departures = j.departed-j.departures[0].bytes(), j.departures[1:]
	}
}

// Begin starts the entry of a version.
func (j *journal) Begin(version uint64) {
	j.version, j.count, j.start, j.err = version, 0, -1, nil
	j.buffer = append(j.buffer[:0], make([]float64, headerWords)...)
}

// Record adds a change. Lanes are nil where the vertex does not exist.
func (j *journal) Record(v uint32, before, after []float64) {
	at, head := len(j.buffer), uint64(v)
	j.buffer = append(j.buffer, make([]float64, j.recordWords())...)
	if before != nil {
		head |= existedFlag
		copy(j.buffer[at+1:], before[:j.columns])
	}
	if after != nil {
		head |= existsFlag
		copy(j.buffer[at+1+j.columns:], after[:j.columns])
	}
	j.buffer[at] = math.Float64frombits(head)
	j.count++
	if len(j.buffer) >= bufferWords {
		j.flush()
	}
}

func (j *journal) recordWords() int { return 1 + 2*j.columns }

// Depart notes that the version takes an id's index from it.
func (j *journal) Depart(index uint32, id graph.ID) {
	d := Departure{j.version, index, id}
	for j.departed+d.bytes() > departureLimit && len(j.departures) > 0 && j.departures[0].Version < j.version {
		j.forget(j.departures[0].Version)
	}
	if j.departed+d.bytes() > departureLimit {
		j.Fail(errors.New("too many vertices were deleted at once"))
		return
	}
	j.departed, j.departures = j.departed+d.bytes(), append(j.departures, d)
}

// Fail says that the entry cannot be whole.
func (j *journal) Fail(err error) { j.err = cmp.Or(j.err, err) }

func (j *journal) flush() {
	if j.start < 0 && j.err == nil && (len(j.segments) == 0 || j.segments[len(j.segments)-1].size >= j.segmentBytes) {
		var file *os.File
		file, j.err = tempfile.New(j.dir)
		if j.err == nil {
			j.segments = append(j.segments, segment{file: file})
		}
	}
	if j.err == nil {
		s := &j.segments[len(j.segments)-1]
		if j.start < 0 {
			j.start = s.size
		}
		_, j.err = s.file.WriteAt(offheap.Cast[byte](j.buffer), s.size)
		s.size, s.last = s.size+8*int64(len(j.buffer)), j.version
	}
	j.buffer = j.buffer[:0]
}

// End finishes the entry. After an error the journal starts anew from its version.
func (j *journal) End() error {
	header := []float64{math.Float64frombits(j.version), math.Float64frombits(j.count)}
	if whole := j.start < 0; whole && j.count > 0 && j.err == nil {
		copy(j.buffer, header)
		j.flush()
	} else if !whole {
		j.flush()
		if j.err == nil {
			_, j.err = j.segments[len(j.segments)-1].file.WriteAt(offheap.Cast[byte](header), j.start)
		}
	}
	j.latest = j.version
	if j.err != nil {
		j.Close()
		j.since, j.departures, j.departed = j.version, nil, 0
		return j.err
	}
	for len(j.segments) > 2 && j.bytes() > keptSegments*j.segmentBytes {
		j.dropOldest()
	}
	return nil
}

func (j *journal) bytes() (n int64) {
	for _, s := range j.segments {
		n += s.size
	}
	return n
}

// Departures returns those of a version and later ones, oldest first. They never change.
func (j *journal) Departures(version uint64) []Departure {
	i, _ := slices.BinarySearchFunc(j.departures, version, func(d Departure, v uint64) int { return cmp.Compare(d.Version, v) })
	return slices.Clip(j.departures[i:])
}

// A cursor is a reader's position.
type cursor struct {
	// Done is the last version that has been read to its end.
	Done uint64
	// Version is that of the entry being read, while Left is not 0.
	Version, Left uint64
	segment       int
	offset        int64
}

// After returns a cursor for the changes after a version.
func (j *journal) After(version uint64) (cursor, error) {
	if version < j.since || version > j.latest {
		return cursor{}, ErrGone
	}
	c := cursor{Done: version, segment: j.dropped}
	for i, s := range j.segments {
		c.segment, c.offset = j.dropped+i, 0
		if s.last > version {
			break
		}
		c.offset = s.size
	}
	return c, nil
}

// Advance moves a cursor towards the next entry, or else to the latest version.
// It does a bounded amount of work, and reports whether the cursor moved.
func (j *journal) Advance(c *cursor) (bool, error) {
	if c.Done < j.since {
		return false, ErrGone
	}
	if c.segment < j.dropped {
		c.segment, c.offset = j.dropped, 0
	}
	i := c.segment - j.dropped
	if i+1 < len(j.segments) && c.offset == j.segments[i].size {
		c.segment, c.offset, i = c.segment+1, 0, i+1
	}
	if i == len(j.segments) || c.offset == j.segments[i].size {
		moved := c.Done < j.latest
		c.Done = j.latest
		return moved, nil
	}
	var header [headerWords]uint64
	if _, err := j.segments[i].file.ReadAt(offheap.Cast[byte](header[:]), c.offset); err != nil {
		return false, fmt.Errorf("read the journal of changes: %w", err)
	}
	c.offset += 8 * headerWords
	if header[0] > c.Done {
		c.Version, c.Left = header[0], header[1]
	} else {
		c.offset += 8 * int64(header[1]) * int64(j.recordWords())
	}
	return true, nil
}

// Records are some changes of one version.
type Records struct {
	words   []float64
	columns int
}

// Read fills r with more of the entry that the cursor is in.
func (j *journal) Read(c *cursor, r *Records) error {
	r.words = r.words[:0]
	if c.Done < j.since {
		return ErrGone
	}
	n := int(min(c.Left, uint64(max(bufferWords/j.recordWords(), 1))))
	r.words, r.columns = slices.Grow(r.words[:0], n*j.recordWords())[:n*j.recordWords()], j.columns
	if _, err := j.segments[c.segment-j.dropped].file.ReadAt(offheap.Cast[byte](r.words), c.offset); err != nil {
		r.words = r.words[:0]
		return fmt.Errorf("read the journal of changes: %w", err)
	}
	c.offset, c.Left = c.offset+8*int64(len(r.words)), c.Left-uint64(n)
	if c.Left == 0 {
		c.Done = c.Version
	}
	return nil
}

func (r *Records) clear() { r.words = r.words[:0] }

// Len counts the records.
func (r *Records) Len() int { return len(r.words) / (1 + 2*r.columns) }

// At returns a record as it was given.
func (r *Records) At(i int) (v uint32, before, after []float64) {
	words := r.words[i*(1+2*r.columns):]
	head := math.Float64bits(words[0])
	if head&existedFlag != 0 {
		before = words[1:][:r.columns:r.columns]
	}
	if head&existsFlag != 0 {
		after = words[1+r.columns:][:r.columns:r.columns]
	}
	return uint32(head), before, after
}
