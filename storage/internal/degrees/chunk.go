package degrees

import "github.com/sgpd/sgpd/internal/streamvbyte"

// A chunk of degrees is stored in the shorter of two forms. The long form is the degrees in Stream VByte,
// and takes at least longBytes. The short form has four bits for each, and then, in Stream VByte,
// what the degrees of escape or more exceed it by.
const (
	longBytes = ChunkVertices + ChunkVertices/4
	escape    = 15
)

// PackChunk appends the stored form of a chunk's degrees.
func PackChunk(b []byte, degrees *[ChunkVertices]uint32) []byte {
	var excess [ChunkVertices + 1]uint32
	start, escapes := len(b), 0
	for i := 0; i < ChunkVertices; i += 2 {
		b = append(b, byte(min(degrees[i], escape)|min(degrees[i+1], escape)<<4))
	}
	for _, degree := range degrees {
		excess[escapes] = degree - escape
		escapes += int(min(degree, escape) / escape)
	}
	if b = streamvbyte.Append(b, excess[:escapes]); len(b)-start < longBytes {
		return b
	}
	return streamvbyte.Append(b[:start], degrees[:])
}

// UnpackChunk is the reverse of PackChunk, and reports whether the bytes were sound.
func UnpackChunk(degrees *[ChunkVertices]uint32, b []byte) bool {
	if len(b) >= longBytes {
		rest, ok := streamvbyte.Decode(degrees[:], b)
		return ok && len(rest) == 0
	} else if len(b) < ChunkVertices/2 {
		return false
	}
	var escaped [ChunkVertices + 1]uint16
	escapes := 0
	for i := range degrees {
		degrees[i] = uint32(b[i/2] >> (i % 2 * 4) & escape)
		escaped[escapes] = uint16(i)
		escapes += int(degrees[i]+1) >> 4
	}
	var excess [ChunkVertices]uint32
	rest, ok := streamvbyte.Decode(excess[:escapes], b[ChunkVertices/2:])
	for j, i := range escaped[:escapes] {
		degrees[i] += excess[j]
	}
	return ok && len(rest) == 0
}
