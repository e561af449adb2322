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

func EdgeOf(vertex, neighbor uint32) Edge { return uint64(vertex)<<32 | uint64(neighbor) }
func VertexOf(k Edge) uint32              { return uint32(k >> 32) }
func Reversed(k Edge) Edge                { return k<<32 | k>>32 }

func RangeKey(b []byte, family byte, dir graph.Direction, at uint64) []byte {
	return binary.BigEndian.AppendUint64(append(b, family, byte(dir)), at)
}

func IndexKey(b []byte, family byte, index uint32) []byte {
	return binary.BigEndian.AppendUint32(append(b, family), index)
}

func NameKey(family byte, name string) []byte { return append([]byte{family}, name...) }

func AttributePrefix(name string) []byte {
	return append(binary.BigEndian.AppendUint16([]byte{Attributes}, uint16(len(name))), name...)
}

func AttributeKey(name string, index uint32) []byte {
	return binary.BigEndian.AppendUint32(AttributePrefix(name), index)
}

func LogKey(commit uint64, piece uint32) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64([]byte{Log}, commit), piece)
}
