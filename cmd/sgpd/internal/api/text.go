package api

import (
	"encoding/json"
	"fmt"
	"strconv"
	"unicode/utf8"
)

// Text is a user's string, such as an id, which need not be UTF-8. In JSON a
// byte that is not part of a character is the lone surrogate \udc80 to \udcff
// whose low byte it is. No character is written that way, so nothing is lost.
type Text string

// MarshalJSON implements json.Marshaler.
func (t Text) MarshalJSON() ([]byte, error) {
	b := append(make([]byte, 0, len(t)+2), '"')
	for rest := string(t); rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case r == utf8.RuneError && size == 1:
			b = fmt.Appendf(b, `\udc%02x`, rest[0])
		case r < ' ':
			b = fmt.Appendf(b, `\u%04x`, r)
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		default:
			b = append(b, rest[:size]...)
		}
		rest = rest[size:]
	}
	return append(b, '"'), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (t *Text) UnmarshalJSON(data []byte) error {
	var whole string
	if err := json.Unmarshal(data, &whole); err != nil || data[0] != '"' {
		return err
	}
	// The standard decoder replaces lone surrogates, so it is given the runs between them.
	var text []byte
	start, afterHigh := 1, -1
	for i := 1; i < len(data); i++ {
		if data[i] != '\\' {
			continue
		}
		i++
		if data[i] != 'u' {
			continue
		}
		unit, _ := strconv.ParseUint(string(data[i+1:i+5]), 16, 16) // checked above
		switch {
		case unit >= 0xd800 && unit < 0xdc00:
			afterHigh = i + 6
		case unit >= 0xdc80 && unit <= 0xdcff && i != afterHigh:
			text, start = append(appendUnquoted(text, data[start:i-1]), byte(unit)), i+5
		}
	}
	if text != nil {
		whole = string(appendUnquoted(text, data[start:len(data)-1]))
	}
	*t = Text(whole)
	return nil
}

func appendUnquoted(b, run []byte) []byte {
	var text string
	_ = json.Unmarshal(fmt.Appendf(nil, `"%s"`, run), &text) // a run of a valid string is valid
	return append(b, text...)
}

// Texts converts strings. It never returns nil.
func Texts(strings []string) []Text {
	texts := make([]Text, len(strings))
	for i, s := range strings {
		texts[i] = Text(s)
	}
	return texts
}
