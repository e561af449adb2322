package text

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"regexp"
	"strconv"
)

// Integers is the fast path of every reader. It fills values from the first
// line of text, if that line is ended and holds just so many short canonical
// integers, one separator apart. It returns the line's length with its end, or
// 0 for a line that needs Lines.Next and Splitter.
func Integers(text []byte, sep Separator, values []uint64) (length int) {
	return ended(text, integers(text, sep, values))
}

// IntegersAndWeight is Integers for a line with a weight after the values.
func IntegersAndWeight(text []byte, sep Separator, values []uint64) (weight float64, length int) {
	i := integers(text, sep, values)
	if i == 0 || !sep.matches(text[i]) {
		return 0, 0
	}
	end := i + 1 + lineEnd(text[i+1:])
	weight, err := Weight(text[i+1 : end])
	if err != nil {
		return 0, 0
	}
	return weight, ended(text, end)
}

// integers returns the place of the byte after the last value, or 0.
func integers(text []byte, sep Separator, values []uint64) int {
	i := 0
	for n := range values {
		if n > 0 {
			if !sep.matches(text[i]) {
				return 0
			}
			i++
		}
		start, value := i, uint64(0)
		if i+8 <= len(text) {
			var digits int
			value, digits = leadingDigits(binary.LittleEndian.Uint64(text[i:]))
			i += digits
		}
		for ; i < len(text) && text[i]-'0' <= 9; i++ {
			value = value*10 + uint64(text[i]-'0')
		}
		if digits := i - start; i == len(text) || digits == 0 || digits > 19 || digits > 1 && text[start] == '0' {
			return 0
		}
		values[n] = value
	}
	return i
}

// leadingDigits returns the number that starts eight bytes of text, and its digits. No branch depends on how many they are.
func leadingDigits(word uint64) (value uint64, digits int) {
	const ones = 0x0101010101010101
	word ^= '0' * ones
	// A byte is no digit if it is now above 9. A carry spoils only the bytes after it.
	digits = bits.TrailingZeros64((word|(word+(0x7f-9)*ones))&(0x80*ones)) / 8
	word <<= 64 - 8*uint(digits)
	word = (word*10 + word>>8) & 0x00ff00ff00ff00ff
	word = (word*100 + word>>16) & 0x0000ffff0000ffff
	return (word*10000 + word>>32) & 0xffffffff, digits
}

// ended returns the length of a line whose LF or CRLF is at i, or 0.
func ended(text []byte, i int) int {
	switch {
	case i == 0 || i == len(text):
	case text[i] == '\n':
		return i + 1
	case text[i] == '\r' && i+1 < len(text) && text[i+1] == '\n':
		return i + 2
	}
	return 0
}

// IsInteger reports whether field is all digits.
func IsInteger(field []byte) bool {
	for _, c := range field {
		if c-'0' > 9 {
			return false
		}
	}
	return len(field) > 0
}

// IsNumber reports whether field is a finite decimal number.
func IsNumber(field []byte) bool {
	_, err := Weight(field)
	return err == nil
}

// Weight parses a finite decimal number.
func Weight(field []byte) (float64, error) {
	weight, err := strconv.ParseFloat(string(field), 64)
	switch {
	case len(field) == 0:
		return 0, errors.New("the weight is empty")
	case errors.Is(err, strconv.ErrRange), math.IsNaN(weight), math.IsInf(weight, 0):
		return 0, fmt.Errorf("weight %s is not finite", Quote(field))
	case err != nil && bytes.ContainsRune(field, ','):
		return 0, fmt.Errorf("weight %s is not a number: write it with a decimal point and no commas", Quote(field))
	case err != nil, hasGoSyntax(field):
		return 0, fmt.Errorf("weight %s is not a number", Quote(field))
	}
	return weight, nil
}

var (
	withComma = regexp.MustCompile(`\A[+-]?\d+,\d+(?:[eE][+-]?\d+)?\z`)
	grouped   = regexp.MustCompile(`\A[+-]?[1-9]\d{0,2}[.,]\d{3}\z`)
)

// HasDecimalComma reports whether field, in a line separated by sep, is surely
// a number with a decimal comma. Beside semicolons 1,234 is one; elsewhere its
// comma may group thousands.
func HasDecimalComma(field []byte, sep Separator) bool {
	return bytes.IndexByte(field, ',') >= 0 && withComma.Match(field) && (sep == Semicolons || !grouped.Match(field))
}

// IsGrouped reports whether field is such as 1.234 or 1,234, and so may be an integer.
func IsGrouped(field []byte) bool { return grouped.Match(field) }

// WithPoint returns field with its first comma made a point.
func WithPoint(field []byte) []byte { return bytes.Replace(field, []byte(","), []byte("."), 1) }

// LocalWeight is Weight for a field that may have a decimal comma. With commas,
// other rows of its file are known to have one.
func LocalWeight(field []byte, sep Separator, commas bool) (float64, error) {
	switch {
	case HasDecimalComma(field, sep), commas && withComma.Match(field):
		field = WithPoint(field)
	case commas && grouped.Match(field):
		return 0, fmt.Errorf("weight %s stands among decimal commas, so its point may group thousands: write it without grouping", Quote(field))
	}
	return Weight(field)
}

// hasGoSyntax finds the hexadecimal and underscored forms that ParseFloat takes.
func hasGoSyntax(field []byte) bool {
	for _, c := range field {
		if c == '_' || c|0x20 == 'x' {
			return true
		}
	}
	return false
}
