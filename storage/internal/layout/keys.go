// Package layout defines a store's Pebble keys and its header. docs/format.md describes them.
package layout

import (
	"encoding/binary"

	"github.com/sgpd/sgpd/storage/graph"
)

// The first byte of each Pebble key. docs/format.md describes the values.
const (
	AttributeNames = 'A' // name
	ReceiptRing    = 'K' // place
	Attributes     = 'a' // name length, name, index
	HubClasses     = 'c' // first id
	PartitionIndex = 'd' // direction, first edge
	EdgesByTime    = 'e' // time, edge
	Format         = 'f'
	Degrees        = 'g' // direction, chunk
	Header         = 'h'
	IndexOfID      = 'i' // id
	Receipts       = 'k' // key
	Log            = 'l' // commit, piece
	Metadata       = 'm' // name
	IDOfIndex      = 'n' // index
	History        = 'o' // commit, piece
	Partitions     = 'p' // direction, first edge
	Pending        = 'r'
	Positions      = 's' // source
	TimeOfEdge     = 't' // edge
	Undo           = 'u'
	Marks          = 'w' // end of a period, kind, ids
	Existence      = 'x' // chunk
)

// An Edge orders edges by the vertex whose list holds them, then by neighbour.
type Edge = uint64

// EdgeOf returns the edge to a neighbour in a vertex's list.
func EdgeOf(vertex, neighbor uint32) Edge { return uint64(vertex)<<32 | uint64(neighbor) }

// VertexOf returns the vertex whose list holds an edge.
func VertexOf(k Edge) uint32 { return uint32(k >> 32) }

// Reversed returns an edge with its ends swapped.
func Reversed(k Edge) Edge { return k<<32 | k>>32 }

// RangeKey appends the key of a position in one direction's lists.
func RangeKey(b []byte, family byte, dir graph.Direction, at uint64) []byte {
	return binary.BigEndian.AppendUint64(append(b, family, byte(dir)), at)
}

// IndexKey appends the key of a vertex's record in a family.
func IndexKey(b []byte, family byte, index uint32) []byte {
	return binary.BigEndian.AppendUint32(append(b, family), index)
}

// NameKey returns the key of a named record in a family.
func NameKey(family byte, name string) []byte { return append([]byte{family}, name...) }

// AttributePrefix returns what the keys of all an attribute's values start with.
func AttributePrefix(name string) []byte {
	return append(binary.BigEndian.AppendUint16([]byte{Attributes}, uint16(len(name))), name...)
}

// AttributeKey returns the key of a vertex's value of an attribute.
func AttributeKey(name string, index uint32) []byte {
	return binary.BigEndian.AppendUint32(AttributePrefix(name), index)
}

// LogKey returns the key of one piece of a commit in the delta log.
func LogKey(commit uint64, piece uint32) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64([]byte{Log}, commit), piece)
}

// HistoryKey returns the key of one piece of a commit in the history.
func HistoryKey(commit uint64, piece uint32) []byte {
	key := LogKey(commit, piece)
	key[0] = History
	return key
}
