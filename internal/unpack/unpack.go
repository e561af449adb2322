// Package unpack decompresses gzip, zstd, bzip2 and xz streams in bounded memory.
package unpack

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/dustin/go-humanize"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// bzip2Memory is the decoder's memory for each 100 kB of block.
const bzip2Memory = 400_000

// Detect names the compression of a stream that begins with head, if any.
func Detect(head []byte) string {
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		return "gzip"
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")), len(head) >= 4 && head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18":
		return "zstd" // pzstd starts with a skippable frame
	case bytes.HasPrefix(head, []byte("\xfd7zX")):
		return "xz"
	case len(head) >= 10 && string(head[:3]) == "BZh" && head[3]-'1' < 9 && (string(head[4:10]) == "1AY&SY" || string(head[4:10]) == "\x17rE8P\x90"):
		return "bzip2"
	}
	return ""
}

// A WindowError refuses data whose decoder would pass its share of the budget.
type WindowError struct {
	Compression string
	Need, Have  int64 // Need is 0 if unknown
}

func (e *WindowError) Error() string {
	need := "more memory"
	if e.Need > 0 {
		need = humanize.IBytes(uint64(e.Need))
	}
	return fmt.Sprintf("unpacking this %s data takes %s, and the budget leaves %s for it: raise --budget, or pipe it in with `%s -dc FILE |` and name the file -",
		e.Compression, need, humanize.IBytes(uint64(e.Have)), e.Compression)
}

// NewReader returns the contents of r, which begins with a head that Detect
// knows. The decoder's window takes at most the given bytes.
func NewReader(r *bufio.Reader, head []byte, window int64) (io.Reader, error) {
	switch Detect(head) {
	case "gzip":
		return gzip.NewReader(r)
	case "bzip2":
		if need := int64(head[3]-'0') * bzip2Memory; need > window {
			return nil, &WindowError{"bzip2", need, window}
		}
		return bzip2.NewReader(r), nil
	case "xz":
		return xz.ReaderConfig{DictCap: 4096}.NewReader(newXZGuard(r, window))
	}
	var header zstd.Header
	if header.Decode(head) == nil {
		need := header.WindowSize
		if header.SingleSegment {
			need = max(header.FrameContentSize, zstd.MinWindowSize)
		}
		if need > uint64(window) {
			return nil, &WindowError{"zstd", int64(min(need, 1<<42)), window}
		}
	}
	// With one worker the decoder starts no goroutine, and needs no closing.
	return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
		zstd.WithDecoderMaxWindow(uint64(max(window, zstd.MinWindowSize))), zstd.WithDecoderMaxMemory(uint64(window)))
}

// Explain words an error of NewReader, or of the reader that it returned, for the user.
func Explain(err error, compression string, window int64) error {
	_, tooWide := errors.AsType[*WindowError](err)
	switch {
	case tooWide:
		return err
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return &WindowError{compression, 0, window}
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return fmt.Errorf("the %s data is truncated: %w", compression, io.ErrUnexpectedEOF)
	}
	return fmt.Errorf("cannot unpack the %s data: %w", compression, err)
}
