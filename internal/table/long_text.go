package table

import (
	"strings"
	"unicode/utf8"
)

const (
	// longText is the most text that is escaped at once. Escaped, it fits in the spare part of a writer's buffer.
	longText = 1 << 10
	// edgeList is TSV that import reads back exactly.
	edgeList Format = "edgelist"
)

// appendText appends a field's text to the buffer b. It escapes a long text in
// pieces and writes the buffer as it fills, so that the buffer need not grow.
func (w *writer) appendText(b []byte, text string) []byte {
	b = w.writeIfFull(b)
	if len(text) <= longText {
		return w.text(b, text)
	}
	quoted := true
	switch w.format {
	case TSV:
		quoted = strings.HasPrefix(text, `"`)
	case CSV:
		text, quoted = csvText(text)
	case edgeList:
		quoted = misread(text)
	}
	if quoted {
		b = append(b, '"')
	}
	for text != "" {
		end := pieceEnd(text)
		b = w.writeIfFull(w.appendPiece(b, text[:end], quoted))
		text = text[end:]
	}
	if quoted {
		b = append(b, '"')
	}
	return b
}

// pieceEnd returns the length of the first piece of text, which cuts no character.
func pieceEnd(text string) int {
	if len(text) <= longText {
		return len(text)
	}
	for end := longText; end > longText-utf8.UTFMax; end-- {
		if utf8.RuneStart(text[end]) {
			return end
		}
	}
	return longText
}

// appendPiece escapes part of a field, and adds no quotes around it.
func (w *writer) appendPiece(b []byte, piece string, quoted bool) []byte {
	if w.json {
		return appendJSONEscaped(b, piece)
	}
	if w.format == TSV {
		piece = lineEscaper.Replace(piece)
	}
	if quoted {
		piece = strings.ReplaceAll(piece, `"`, `""`)
	}
	return append(b, piece...)
}
