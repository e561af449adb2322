package text

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
)

// Integers is the fast path of every reader. It parses the first line of text
// into values if that line is ended and holds only short canonical integers,
// one separator apart. It returns their count and the line's length with its
// end, or 0, 0 for a line that needs Lines.Next and Splitter.
func Integers(text []byte, sep Separator, values []uint64) (count, length int) {
	i := 0
	for count < len(values) {
		start, value := i, uint64(0)
		for ; i < len(text) && text[i]-'0' <= 9; i++ {
			value = value*10 + uint64(text[i]-'0')
		}
		if digits := i - start; i == len(text) || digits == 0 || digits > 19 || digits > 1 && text[start] == '0' {
			break
		}
		values[count] = value
		count++
		c := text[i]
		i++
		switch {
		case sep.matches(c):
		case c == '\n':
			return count, i
		case c == '\r' && i < len(text) && text[i] == '\n':
			return count, i + 1
		default:
			return 0, 0
		}
	}
	return 0, 0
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

// hasGoSyntax finds the hexadecimal and underscored forms that ParseFloat takes.
func hasGoSyntax(field []byte) bool {
	for _, c := range field {
		if c == '_' || c|0x20 == 'x' {
			return true
		}
	}
	return false
}
