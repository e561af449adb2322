package layout

import "encoding/binary"

// A Fields reads the varints and strings of a stored value. Past the end it
// gives zeros and sets short.
type Fields struct {
	Rest  []byte
	Short bool
}

// Uvarint takes the next number. If there is none, it sets Short.
func (f *Fields) Uvarint() uint64 {
	x, n := binary.Uvarint(f.Rest)
	if n <= 0 {
		f.Rest, f.Short = nil, true
		return 0
	}
	f.Rest = f.Rest[n:]
	return x
}

// Bytes takes the next n bytes. If there are fewer, it sets Short and returns eight zeros.
func (f *Fields) Bytes(n uint64) []byte {
	if n > uint64(len(f.Rest)) {
		f.Rest, f.Short = nil, true
		return make([]byte, 8)
	}
	b := f.Rest[:n]
	f.Rest = f.Rest[n:]
	return b
}
