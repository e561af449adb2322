package input

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"

	"github.com/sgpd/sgpd/internal/unpack"
)

const bufferSize = 64 << 10

// ErrBinary marks a file that is neither text nor any format known by name.
var ErrBinary = errors.New("this is a binary file, not text")

var signatures = []struct {
	offset        int
	magic, advice string
}{
	{0, "\x04\x22\x4d\x18", "lz4 compression is not supported: pipe it in with `lz4 -dc FILE |` and name the file -"},
	{0, "PK\x03\x04", "this is a zip archive or an Excel workbook: unpack it, or save it as CSV"},
	{0, "7z\xbc\xaf\x27\x1c", "this is a 7z archive: unpack it"},
	{257, "ustar\x00", "this is a tar archive: unpack it"},
	{257, "ustar  \x00", "this is a tar archive: unpack it"},
	{0, "\xd0\xcf\x11\xe0", "this is an Excel workbook or another Office file: save it as CSV"},
	{0, "ARROW1\x00", "Arrow is not supported: save it as CSV"},
	{0, "\x93NUMPY", "NumPy arrays are not supported: save it as text"},
	{0, "SQLite format 3\x00", "this is an SQLite database: export the table as CSV"},
	{0, "\xff\xfe\x00\x00", "UTF-32 is not supported: save it as UTF-8"},
	{0, "\x00\x00\xfe\xff", "UTF-32 is not supported: save it as UTF-8"},
}

// decode sets f.text from f.raw.
func (f *File) decode() error {
	r := bufio.NewReaderSize(f.raw, bufferSize)
	head, err := peek(r)
	if err != nil {
		return err
	}
	f.compression = unpack.Detect(head)
	if f.compression != "" {
		unpacked, err := unpack.NewReader(r, head, f.window())
		if err == nil {
			r = bufio.NewReaderSize(unpacked, bufferSize)
			head, err = peek(r)
		}
		if err != nil {
			return f.unpackError(err)
		}
		if unpack.Detect(head) != "" {
			return errors.New("it is compressed twice: unpack it once")
		}
	}
	for _, s := range signatures {
		if len(head) > s.offset && bytes.HasPrefix(head[s.offset:], []byte(s.magic)) {
			return errors.New(s.advice)
		}
	}
	f.text, f.Parquet = r, bytes.HasPrefix(head, []byte("PAR1\x15"))
	if f.Parquet {
		return nil
	}
	if order, ok := utf16Order(head); ok {
		f.UTF16, f.text = true, unicode.UTF16(order, unicode.UseBOM).NewDecoder().Reader(r)
	} else if isBinary(head) {
		return ErrBinary
	}
	return nil
}

// peek returns the start of the stream. It waits for no more than the shortest
// line, so that a log on a pipe is applied as it arrives.
func peek(r *bufio.Reader) ([]byte, error) {
	head, err := r.Peek(4)
	if bytes.HasPrefix(head, []byte("BZh")) || string(head) == "PAR1" {
		head, err = r.Peek(10)
	}
	if err == io.EOF {
		return head, nil
	} else if err != nil {
		return nil, err
	}
	return r.Peek(min(r.Buffered(), 512))
}

// utf16Order recognises UTF-16 by its byte-order mark, or by two ASCII characters.
func utf16Order(head []byte) (unicode.Endianness, bool) {
	ascii := func(high, low byte) bool { return high == 0 && low >= '\t' && low < 0x7f }
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe")), len(head) >= 4 && ascii(head[1], head[0]) && ascii(head[3], head[2]):
		return unicode.LittleEndian, true
	case bytes.HasPrefix(head, []byte("\xfe\xff")), len(head) >= 4 && ascii(head[0], head[1]) && ascii(head[2], head[3]):
		return unicode.BigEndian, true
	}
	return unicode.BigEndian, false
}

// isBinary leaves a few stray control bytes to be reported with their line.
func isBinary(head []byte) bool {
	controls := 0
	for _, c := range head {
		if c < ' ' && c != '\t' && c != '\n' && c != '\r' {
			controls++
		}
	}
	return controls > 1 && controls*32 > len(head)
}

// Text returns a message that is in memory as UTF-8, if it is UTF-16, and
// otherwise as it is.
func Text(message []byte) ([]byte, error) {
	order, wide := utf16Order(message)
	if !wide {
		return message, nil
	}
	decoded, err := unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(message)
	if err != nil || bytes.ContainsRune(decoded, utf8.RuneError) {
		return nil, errors.New("the UTF-16 text is damaged or cut short")
	}
	return decoded, nil
}
