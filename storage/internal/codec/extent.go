package codec

import (
	"encoding/binary"

	"github.com/sgpd/sgpd/storage/graph"
)

// An Extent is the size of a stored partition.
type Extent struct {
	First           uint32
	Vertices, Edges uint16
	// Bytes is its stored length, or 0 if format 1 wrote its entry in the partition index.
	Bytes uint16
}

// A stored partition opens with its first vertex, its vertices and its edges. The top bit
// of the edges says that the neighbours are compressed. Its entry in the partition
// index is that head and, since format 2, its length.
const (
	headBytes     = 8
	compressedBit = 1 << 15
)

func appendHead(b []byte, first uint32, vertices, edges int) []byte {
	b = binary.LittleEndian.AppendUint32(b, first)
	return binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(b, uint16(vertices)), uint16(edges))
}

func markCompressed(head []byte) { head[headBytes-1] |= compressedBit >> 8 }

// parseHead also reports whether the extent is a possible one.
func parseHead(b []byte) (e Extent, compressed, ok bool) {
	if len(b) < headBytes {
		return Extent{}, false, false
	}
	edges := binary.LittleEndian.Uint16(b[6:])
	e = Extent{First: binary.LittleEndian.Uint32(b), Vertices: binary.LittleEndian.Uint16(b[4:]), Edges: edges &^ compressedBit}
	return e, edges&compressedBit != 0, int(e.Vertices)+int(e.Edges) <= graph.MaxBlockEdges
}

// IndexEntry returns the entry in the partition index for a partition that has just been packed.
func IndexEntry(packed []byte) []byte {
	return binary.LittleEndian.AppendUint16(append(make([]byte, 0, headBytes+2), packed[:headBytes]...), uint16(len(packed)))
}

// ParseIndexEntry reads an entry of either format, and reports whether it is a possible one.
func ParseIndexEntry(entry []byte) (e Extent, ok bool) {
	e, _, ok = parseHead(entry)
	if len(entry) == headBytes+2 {
		e.Bytes = binary.LittleEndian.Uint16(entry[headBytes:])
	}
	return e, ok && (len(entry) == headBytes || e.Bytes > headBytes)
}

// StoredBytes returns Bytes, or an estimate where that is not known.
func (e Extent) StoredBytes() int64 {
	if e.Bytes == 0 {
		return headBytes + 2*int64(e.Vertices) + 2*int64(e.Edges)
	}
	return int64(e.Bytes)
}
