// Package mutation has ids and batches of mutations, with the functions by which the module
// reads, cuts and encodes a batch. Package graph exports the two types.
package mutation

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/garbage"
)

// MaxIDLength is the longest vertex id, in bytes.
const MaxIDLength = 16 << 10

// An ID is a user's name for a vertex: any string of 1 to 16,384 bytes. One in
// canonical decimal form is an integer, so "7" and IntID(7) are equal and "007"
// is not. IDs are comparable, and the zero value is the integer 0.
type ID struct {
	number uint64
	text   string // empty when the id is number
}

// IntID returns the id of an integer.
func IntID(n uint64) ID { return ID{number: n} }

// ParseID returns the id spelled by text. It does not keep a byte slice.
func ParseID[T string | []byte](text T) (ID, error) {
	if len(text) == 0 {
		return ID{}, errors.New("empty vertex id")
	}
	if len(text) > MaxIDLength {
		return ID{}, errors.New("vertex id is longer than " + strconv.Itoa(MaxIDLength) + " bytes")
	}
	if text[0] == '0' && len(text) > 1 {
		return ID{text: string(text)}, nil
	}
	var n uint64
	for i := range len(text) {
		digit := uint64(text[i] - '0')
		if digit > 9 || i >= 19 && n > (math.MaxUint64-digit)/10 {
			return ID{text: string(text)}, nil
		}
		n = n*10 + digit
	}
	return ID{number: n}, nil
}

// Uint64 returns the id as a number, if it is an integer that fits.
func (id ID) Uint64() (uint64, bool) { return id.number, id.text == "" }

// String returns the id as the user spelled it.
func (id ID) String() string {
	if id.text != "" {
		return id.text
	}
	return strconv.FormatUint(id.number, 10)
}

// Append appends the id's spelling to b.
func (id ID) Append(b []byte) []byte {
	if id.text != "" {
		return append(b, id.text...)
	}
	return strconv.AppendUint(b, id.number, 10)
}

// MarshalText returns the id's spelling, so that an id is a string in JSON.
func (id ID) MarshalText() ([]byte, error) { return id.Append(nil), nil }

// UnmarshalText sets the id as ParseID does.
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(text)
	return err
}

// Compare orders ids as exports do: integers by value, then strings by bytes.
func (id ID) Compare(other ID) int {
	if id.text == "" && other.text == "" {
		return cmp.Compare(id.number, other.number)
	}
	var a, b [64]byte
	return bytes.Compare(AppendIDKey(a[:0], id), AppendIDKey(b[:0], other))
}

// The first byte of an id's key. Keys sort bytewise in the order of Compare.
const (
	idNegative byte = iota // inverted length, inverted digits
	idUint64               // eight bytes, big-endian
	idHuge                 // length, digits
	idString               // the bytes
)

// AppendIDKey appends the key of an id to b. Keys sort bytewise in the order of ID.Compare.
func AppendIDKey(b []byte, id ID) []byte {
	digits, negative := strings.CutPrefix(id.text, "-")
	switch {
	case id.text == "":
		return binary.BigEndian.AppendUint64(append(b, idUint64), id.number)
	case digits == "" || digits[0] == '0' || strings.ContainsFunc(digits, func(r rune) bool { return r < '0' || r > '9' }):
		return append(append(b, idString), id.text...)
	case negative:
		b = binary.BigEndian.AppendUint16(append(b, idNegative), ^uint16(len(digits)))
		for i := range len(digits) {
			b = append(b, ^digits[i])
		}
		return b
	default:
		return append(binary.BigEndian.AppendUint16(append(b, idHuge), uint16(len(digits))), digits...)
	}
}

// IDOfKey returns the id whose key AppendIDKey gave.
func IDOfKey(key []byte) (ID, error) {
	garbage.Made(len(key))
	switch {
	case len(key) == 9 && key[0] == idUint64:
		return IntID(binary.BigEndian.Uint64(key[1:])), nil
	case len(key) > 1 && key[0] == idString:
		return ID{text: string(key[1:])}, nil
	case len(key) > 3 && key[0] == idHuge:
		return ID{text: string(key[3:])}, nil
	case len(key) > 3 && key[0] == idNegative:
		text := append(make([]byte, 0, len(key)), '-')
		for _, c := range key[3:] {
			text = append(text, ^c)
		}
		return ID{text: string(text)}, nil
	}
	return ID{}, fmt.Errorf("%w: dictionary entry %x", damage.Err, key)
}

// KeyOfID returns the key of an id.
func KeyOfID(id ID) []byte { return AppendIDKey(nil, id) }
