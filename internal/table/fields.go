package table

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// appendNumber writes the fewest digits that read back as x.
func appendNumber(b []byte, x float64) []byte {
	switch size := math.Abs(x); {
	case size >= 1 && size < 1<<53 && x == math.Trunc(x):
		return strconv.AppendInt(b, int64(x), 10)
	case size == 0, size >= 1e-4 && size < 1e16:
		return strconv.AppendFloat(b, x, 'f', -1, 64)
	case math.IsNaN(x):
		return append(b, "nan"...)
	case math.IsInf(x, 1):
		return append(b, "inf"...)
	case math.IsInf(x, -1):
		return append(b, "-inf"...)
	}
	return strconv.AppendFloat(b, x, 'e', -1, 64)
}

// appendJSONNumber writes as a string what JSON has no number for.
func appendJSONNumber(b []byte, x float64) []byte {
	if math.IsInf(x, 0) || math.IsNaN(x) {
		return append(appendNumber(append(b, '"'), x), '"')
	}
	return appendNumber(b, x)
}

// appendJSONText writes a byte XX that is not UTF-8 as the lone surrogate
// \udcXX, which spells no character.
func appendJSONText(b []byte, text string) []byte {
	return append(appendJSONEscaped(append(b, '"'), text), '"')
}

// appendJSONEscaped is appendJSONText without the quotes.
func appendJSONEscaped(b []byte, text string) []byte {
	for {
		i := strings.IndexFunc(text, func(r rune) bool { return r < ' ' || r == '"' || r == '\\' || r == utf8.RuneError })
		if i < 0 {
			return append(b, text...)
		}
		b, text = append(b, text[:i]...), text[i:]
		_, size := utf8.DecodeRuneInString(text)
		switch c, short := text[0], strings.IndexByte("\"\\\t\n\r", text[0]); {
		case short >= 0:
			b = append(b, '\\', `"\tnr`[short])
		case c < ' ':
			b = fmt.Appendf(b, `\u%04x`, c)
		case size == 1:
			b = fmt.Appendf(b, `\udc%02x`, c)
		default:
			b = append(b, text[:size]...)
		}
		text = text[size:]
	}
}

var lineEscaper = strings.NewReplacer("\t", `\t`, "\n", `\n`, "\r", `\r`)

// appendTSVText keeps text within one field of one line.
func appendTSVText(b []byte, text string) []byte {
	text = lineEscaper.Replace(text)
	if strings.HasPrefix(text, `"`) {
		return appendQuoted(b, text)
	}
	return append(b, text...)
}

// appendEdgeListText loses nothing: it quotes what import would otherwise misread.
func appendEdgeListText(b []byte, text string) []byte {
	if misread(text) {
		return appendQuoted(b, text)
	}
	return append(b, text...)
}

var negativeNumber = regexp.MustCompile(`^-[0-9]+(\.[0-9]+)?$`)

// appendCSVText puts an apostrophe before what a spreadsheet would evaluate,
// and before such text that has apostrophes already, so that it can be undone.
func appendCSVText(b []byte, text string) []byte {
	text, quoted := csvText(text)
	if quoted {
		return appendQuoted(b, text)
	}
	return append(b, text...)
}

// csvText returns text with any apostrophe that it needs, and whether it must be quoted.
func csvText(text string) (_ string, quoted bool) {
	start := strings.TrimLeft(strings.TrimLeft(text, "'"), " ")
	if start != "" && strings.IndexByte("=+-@\t\r\n", start[0]) >= 0 && !negativeNumber.MatchString(text) {
		text = "'" + text
	}
	return text, strings.ContainsAny(text, ",;") || misread(text)
}

// misread reports whether a reader of edge lists would take part of the bare
// text for quoting, padding, a comment, a stray separator, a respelled integer or
// a missing value.
func misread(text string) bool {
	first, _ := utf8.DecodeRuneInString(text)
	last, _ := utf8.DecodeLastRuneInString(text)
	return first == '#' || first == '%' || last == ',' || last == ';' || isPadding(first) || isPadding(last) ||
		strings.ContainsAny(text, "\"\t\r\n") || strings.Contains(text, " # ") || text == "//" || IsMissing(text) ||
		first >= '0' && first <= '9' && last >= '0' && last <= '9' && strings.ContainsAny(text, ".,+ \u00a0\u202f") && respelledInteger.MatchString(text)
}

// IsMissing reports whether text is what R, pandas, a database or a spreadsheet
// writes for no value.
func IsMissing(text string) bool {
	switch text {
	case "NA", "<NA>", "N/A", "#N/A", "NaN", "nan", "None", "NULL", "null", `\N`:
		return true
	}
	return false
}

var respelledInteger = regexp.MustCompile(`^[0-9]+(\.0+|([.,][0-9]+)?[eE]\+[0-9]+|([, \x{a0}\x{202f}]+[0-9]+)+(\.0+)?)$`)

func isPadding(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }

func appendQuoted(b []byte, text string) []byte {
	return append(append(append(b, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}
