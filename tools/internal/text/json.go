package text

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
)

// A Member is one field of a JSON object.
type Member struct {
	Name  []byte
	Value Value
}

// A Value is valid JSON, as it is spelled.
type Value []byte

// IsNull reports whether the value is null or absent.
func (v Value) IsNull() bool { return len(v) == 0 || v[0] == 'n' }

// IsString reports whether the value is a string.
func (v Value) IsString() bool { return len(v) > 0 && v[0] == '"' }

// IsNested reports whether the value is an object or an array.
func (v Value) IsNested() bool { return len(v) > 0 && (v[0] == '{' || v[0] == '[') }

// Text returns a string's contents, or the spelling of any other value.
func (v Value) Text() []byte {
	switch {
	case !v.IsString():
		return v
	case bytes.IndexByte(v, '\\') < 0:
		return v[1 : len(v)-1]
	}
	var text []byte
	for rest := []byte(v[1 : len(v)-1]); len(rest) > 0; {
		plain := escapes.Find(rest)
		if len(plain) == 0 {
			text, rest = append(text, rawByte(rest[4:6])), rest[6:]
			continue
		}
		var s string
		_ = json.Unmarshal(slices.Concat(v[:1], plain, v[:1]), &s) // CutValue found it valid
		text, rest = append(text, s...), rest[len(plain):]
	}
	return text
}

// escapes matches a string's contents up to a lone surrogate from \udc80 to
// \udcff, which stands for a byte that is not UTF-8.
var escapes = regexp.MustCompile(`\A(?:[^\\]|\\[^u]|\\u(?i:d[89ab]..\\ud[c-f]..|[^d]...|d[^c]..|dc[0-7].))*`)

func rawByte(digits []byte) byte {
	n, _ := strconv.ParseUint(string(digits), 16, 8) // CutValue found them valid
	return byte(n)
}

// Members appends the fields of the one object that is text. It allocates only
// for escapes, which makes it several times as fast as a json.Decoder.
func Members(members []Member, text []byte) ([]Member, error) {
	rest, ok := cutByte(text, '{')
	if !ok {
		return nil, errors.New("expected a JSON object")
	}
	rest, closed := cutByte(rest, '}')
	for !closed {
		name, after := CutValue(rest)
		after, ok = cutByte(after, ':')
		value, after := CutValue(after)
		if !ok || !name.IsString() || value == nil {
			return nil, syntaxError(text)
		}
		members = append(members, Member{name.Text(), value})
		if len(members) > maxMembers {
			return nil, fmt.Errorf("the object has more than %d fields", maxMembers)
		}
		if rest, ok = cutByte(after, ','); ok {
			continue
		}
		rest, closed = cutByte(after, '}')
		if !closed {
			return nil, syntaxError(text)
		}
	}
	if len(trimJSON(rest)) > 0 {
		return nil, errors.New("text follows the JSON object")
	}
	return members, nil
}

const maxMembers = 4096

// Elements visits the values of the one array that is text, counting from 1.
func Elements(text []byte, visit func(n int, element Value) error) error {
	rest, ok := cutByte(text, '[')
	if !ok {
		return errors.New("expected a JSON array")
	}
	rest, closed := cutByte(rest, ']')
	for n := 1; !closed; n++ {
		element, after := CutValue(rest)
		if element == nil {
			return fmt.Errorf("element %d: %s: %w", n, Quote(trimJSON(rest)), syntaxError(rest))
		}
		if err := visit(n, element); err != nil {
			return err
		}
		if rest, ok = cutByte(after, ','); ok {
			continue
		}
		rest, closed = cutByte(after, ']')
		if !closed {
			return fmt.Errorf("after element %d: expected a comma or the end of the JSON array, found %s", n, Quote(trimJSON(after)))
		}
	}
	if len(trimJSON(rest)) > 0 {
		return errors.New("text follows the JSON array")
	}
	return nil
}

// CutValue returns the JSON value at the start of text, or nil if there is no valid one.
func CutValue(text []byte) (value Value, rest []byte) {
	text = trimJSON(text)
	if len(text) == 0 {
		return nil, nil
	}
	end, plain := 0, false
	switch text[0] {
	case '"':
		end, plain = stringEnd(text)
	case '{', '[':
		end = nestedEnd(text)
	default:
		for end < len(text) && text[end] > ' ' && text[end] != ',' && text[end] != '}' && text[end] != ']' {
			end++
		}
		plain = IsInteger(text[:end]) && (end == 1 || text[0] != '0')
	}
	if !plain && !json.Valid(text[:end]) {
		return nil, nil
	}
	return text[:end], text[end:]
}

// stringEnd returns the length of the string that starts text, and whether it
// is closed and free of escapes.
func stringEnd(text []byte) (end int, plain bool) {
	plain = true
	for i := 1; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			return i + 1, plain
		case c == '\\':
			i++
			plain = false
		case c < ' ':
			plain = false
		}
	}
	return len(text), false
}

func nestedEnd(text []byte) int {
	for i, depth := 0, 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			length, _ := stringEnd(text[i:])
			i += length - 1
		case '{', '[':
			depth++
		case '}', ']':
			depth--
			if depth == 0 {
				return i + 1
			}
		}
	}
	return len(text)
}

func trimJSON(text []byte) []byte {
	for len(text) > 0 && text[0] <= ' ' && (isBlank(text[0]) || text[0] == '\n' || text[0] == '\r') {
		text = text[1:]
	}
	return text
}

func cutByte(text []byte, c byte) (rest []byte, found bool) {
	text = trimJSON(text)
	if len(text) > 0 && text[0] == c {
		return text[1:], true
	}
	return text, false
}

// syntaxError has the standard parser word what is wrong with text.
func syntaxError(text []byte) error {
	if err := json.Unmarshal(text, new(struct{})); err != nil {
		return fmt.Errorf("invalid JSON: %w", err)
	}
	return errors.New("invalid JSON")
}
