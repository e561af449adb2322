package storage

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
)

// FormatVersion is the version of the store format that this code writes.
const FormatVersion = 1

const formatMagic = "sgpd"

// The first byte of each Pebble key. docs/format.md describes the values.
const (
	keyAttributeName = 'A' // name
	keyReceiptRing   = 'K' // place
	keyAttribute     = 'a' // name length, name, index
	keyDirectory     = 'd' // direction, first edge
	keyEdgeByTime    = 'e' // time, edge
	keyFormat        = 'f'
	keyDegrees       = 'g' // direction, chunk
	keyHeader        = 'h'
	keyIndexOfID     = 'i' // id
	keyReceipt       = 'k' // key
	keyLog           = 'l' // commit, piece
	keyMetadata      = 'm' // name
	keyIDOfIndex     = 'n' // index
	keyPartition     = 'p' // direction, first edge
	keyRemainder     = 'r'
	keyPosition      = 's' // source
	keyTimeOfEdge    = 't' // edge
	keyUndo          = 'u'
	keyMark          = 'w' // end of a period, kind, ids
	keyExistence     = 'x' // chunk
)

// A Direction says which end of an edge its list belongs to.
type Direction uint8

// The directions. In an undirected store they are the same lists.
const (
	Out Direction = iota
	In
)

// An edgeKey orders edges by the vertex whose list holds them, then by neighbour.
type edgeKey = uint64

func keyOf(vertex, neighbor uint32) edgeKey { return uint64(vertex)<<32 | uint64(neighbor) }
func vertexOf(k edgeKey) uint32             { return uint32(k >> 32) }
func reversed(k edgeKey) edgeKey            { return k<<32 | k>>32 }

func rangeKey(b []byte, family byte, dir Direction, at uint64) []byte {
	return binary.BigEndian.AppendUint64(append(b, family, byte(dir)), at)
}

func indexKey(b []byte, family byte, index uint32) []byte {
	return binary.BigEndian.AppendUint32(append(b, family), index)
}

func nameKey(family byte, name string) []byte { return append([]byte{family}, name...) }

func attributePrefix(name string) []byte {
	return append(binary.BigEndian.AppendUint16([]byte{keyAttribute}, uint16(len(name))), name...)
}

func attributeKey(name string, index uint32) []byte {
	return binary.BigEndian.AppendUint32(attributePrefix(name), index)
}

func logKey(commit uint64, piece uint32) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64([]byte{keyLog}, commit), piece)
}

func formatRecord() []byte {
	return binary.BigEndian.AppendUint32([]byte(formatMagic), FormatVersion)
}

// checkFormat looks at the start of the record alone, since a later format may add to it.
func checkFormat(record []byte) error {
	rest, ok := bytes.CutPrefix(record, []byte(formatMagic))
	if !ok || len(rest) < 4 || binary.BigEndian.Uint32(rest) == 0 {
		return damaged("it has no format record")
	}
	if v := binary.BigEndian.Uint32(rest); v > FormatVersion {
		return fmt.Errorf("store has format %d and this sgpd reads format %d: use a newer sgpd", v, FormatVersion)
	}
	return nil
}

// MaxSlots is the most vertex indexes that a store can hold.
const MaxSlots = 1<<32 - 1<<17

// A Summary describes one version of a graph.
type Summary struct {
	// Version counts the batches committed since the store was created.
	Version uint64
	// Stamp is drawn at random for each version. State that was computed from
	// this version of this store, and from no other, carries the same stamp.
	Stamp    uint64
	Vertices int64
	// Targets counts the vertices that have in-edges.
	Targets int64
	// Edges counts an undirected edge once. Weighted counts the edges whose
	// weight is not 1, and Negative those whose weight is below 0.
	Edges, Weighted, Negative int64
	// Slots is one more than the highest vertex index. Integer ids below
	// Identity are their own index; the dictionary gives out the rest.
	Slots, Identity int64
	Partitions      int64
	Undirected      bool
	// Commits numbers the entries of the log, and Receipts the batches with a key.
	Commits, Receipts uint64
	// Departed counts the vertices deleted since the indexes were last renumbered.
	Departed int64
	// Unfinished is the memory that opening the store takes to read back a
	// remainder or to undo a trial.
	Unfinished int64
	Clock
}

// A Clock is what a summary says of the window. Times are in Unix microseconds.
type Clock struct {
	// Window, if not 0, is how long an edge outlives its latest event.
	Window int64
	// Newest is the latest time seen, if Clocked.
	Newest  int64
	Clocked bool
	// Timed and TimedVertices count the edges and the vertices that have a time.
	Timed, TimedVertices int64
	// Late counts the events that were already outside the window when they arrived.
	Late int64
	// LastDeletion is the latest time of a deletion, if HasDeletion.
	LastDeletion int64
	HasDeletion  bool
	// HasUntimedIdle says that the first release may have left vertices with no edges
	// and no time. They go when IdleSince leaves the window.
	IdleSince      int64
	HasUntimedIdle bool
}

// horizon returns the latest time that is outside the window.
func (c *Clock) horizon() int64 {
	if c.Clocked {
		return c.Newest - c.Window
	}
	return noTime
}

func (s *Summary) restamp() { s.Stamp = rand.Uint64() | 1 }

// countEdge adds an edge of the given weight n times.
func (s *Summary) countEdge(weight float64, n int64) {
	s.Edges += n
	if weight != 1 {
		s.Weighted += n
	}
	if weight < 0 {
		s.Negative += n
	}
}

// Arcs returns an upper bound on the entries in one direction's lists.
func (s Summary) Arcs() int64 {
	if s.Undirected {
		return 2 * s.Edges
	}
	return s.Edges
}

func (s Summary) directions() []Direction {
	if s.Undirected {
		return []Direction{Out}
	}
	return []Direction{Out, In}
}

// A fields reads the varints and strings of a stored value. Past the end it
// gives zeros and sets short.
type fields struct {
	rest  []byte
	short bool
}

func (f *fields) uvarint() uint64 {
	x, n := binary.Uvarint(f.rest)
	if n <= 0 {
		f.rest, f.short = nil, true
		return 0
	}
	f.rest = f.rest[n:]
	return x
}

func (f *fields) bytes(n uint64) []byte {
	if n > uint64(len(f.rest)) {
		f.rest, f.short = nil, true
		return make([]byte, 8)
	}
	b := f.rest[:n]
	f.rest = f.rest[n:]
	return b
}
