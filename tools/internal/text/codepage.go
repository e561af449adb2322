package text

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// A charset is what the first line beyond ASCII showed a file to be. A Mark stores its number.
type charset uint8

const (
	onlyASCII charset = iota
	inUTF8
	inWindows1252
)

// longestAccentRun is the most bytes beyond ASCII that a Western word has in a
// row. Cyrillic, Greek and East Asian code pages have more.
const longestAccentRun = 3

// decode returns a line that is not all ASCII as UTF-8.
func (c *charset) decode(line []byte) ([]byte, error) {
	found := inWindows1252
	if utf8.Valid(line) {
		found = inUTF8
	}
	switch {
	case found != inUTF8 && (*c == inUTF8 || hasUTF8Accent(line)):
		return nil, errors.New("some of the text is UTF-8, and some is not: the file is damaged or mixes encodings")
	case *c == inWindows1252 && found == inUTF8:
		return nil, errors.New("the text is UTF-8, though earlier lines are Windows-1252: the file mixes encodings")
	case found == inUTF8:
		*c = found
		return line, nil
	}
	run, longest := 0, 0
	for _, b := range line {
		run++
		if b < utf8.RuneSelf {
			run = 0
		}
		longest = max(longest, run)
	}
	decoded, err := charmap.Windows1252.NewDecoder().Bytes(line)
	if err != nil || longest > longestAccentRun || bytes.ContainsRune(decoded, utf8.RuneError) {
		return nil, errors.New("the text is not UTF-8 or Windows-1252: convert it, for example with `iconv -f CODEPAGE -t utf-8`")
	}
	*c = found
	return decoded, nil
}

// hasUTF8Accent finds a Latin letter in UTF-8, which Windows-1252 would show as two, such as Ã©.
func hasUTF8Accent(line []byte) bool {
	return bytes.ContainsFunc(line, func(r rune) bool { return r >= 0xa0 && r < 0x180 })
}

func isASCII(line []byte) bool {
	var bits byte
	for _, c := range line {
		bits |= c
	}
	return bits < utf8.RuneSelf
}

// Encoding names a code page that the lines so far were in, as a suffix for a description.
func (l *Lines) Encoding() string {
	if l.charset == inWindows1252 {
		return ", Windows-1252"
	}
	return ""
}
