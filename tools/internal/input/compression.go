package input

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/dustin/go-humanize"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

const (
	// defaultWindow is enough for the default levels of every compressor, and for zstd -19.
	defaultWindow   = 8 << 20
	zstdUsualWindow = 2 << 20
	// bzip2Memory is the decoder's memory for each 100 kB of block.
	bzip2Memory = 400_000
)

// compressionOf names the compression of a stream that begins with head, if any.
func compressionOf(head []byte) string {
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

// A windowError refuses data whose decoder would pass its share of the budget.
type windowError struct {
	compression string
	need, have  int64 // need is 0 if unknown
}

func (e *windowError) Error() string {
	need := "more memory"
	if e.need > 0 {
		need = humanize.IBytes(uint64(e.need))
	}
	return fmt.Sprintf("unpacking this %s data takes %s, and the budget leaves %s for it: raise --budget, or pipe it in with `%s -dc FILE |` and name the file -",
		e.compression, need, humanize.IBytes(uint64(e.have)), e.compression)
}

// Window returns the least Options.Memory with which a regular file, or each
// part of a folder, opens. Any fault is left for Open to report.
func Window(path string) (most int64) {
	paths := []string{path}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		paths, _ = Parts(path)
	} else if err != nil || !info.Mode().IsRegular() || path == Stdin {
		return 0
	}
	for _, path := range paths {
		file, err := Open(context.Background(), path, Options{Memory: 1})
		if wide, ok := errors.AsType[*windowError](err); ok {
			// Frames that are joined, as pzstd's are, need not have the first one's window.
			most = max(most, cmp.Or(wide.need, defaultWindow))
			if wide.compression == "zstd" {
				most = max(most, zstdUsualWindow)
			}
		} else if err == nil {
			file.Close()
		}
	}
	return most
}

func (f *File) window() int64 {
	if f.opts.Memory > 0 {
		return f.opts.Memory
	}
	return defaultWindow
}

// unpack returns the contents of r, which begins with head.
func (f *File) unpack(r *bufio.Reader, head []byte) (io.Reader, error) {
	switch f.compression {
	case "gzip":
		return gzip.NewReader(r)
	case "bzip2":
		if need := int64(head[3]-'0') * bzip2Memory; need > f.window() {
			return nil, &windowError{f.compression, need, f.window()}
		}
		return bzip2.NewReader(r), nil
	case "xz":
		return xz.ReaderConfig{DictCap: 4096}.NewReader(newXZGuard(r, f.window()))
	}
	var header zstd.Header
	if header.Decode(head) == nil {
		need := header.WindowSize
		if header.SingleSegment {
			need = max(header.FrameContentSize, zstd.MinWindowSize)
		}
		if need > uint64(f.window()) {
			return nil, &windowError{f.compression, int64(min(need, 1<<42)), f.window()}
		}
	}
	// With one worker the decoder starts no goroutine, and needs no closing.
	return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
		zstd.WithDecoderMaxWindow(uint64(max(f.window(), zstd.MinWindowSize))), zstd.WithDecoderMaxMemory(uint64(f.window())))
}

// unpackError words what a decoder returned.
func (f *File) unpackError(err error) error {
	_, tooWide := errors.AsType[*windowError](err)
	switch {
	case tooWide, f.ctx.Err() != nil && errors.Is(err, f.ctx.Err()):
		return err
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return &windowError{f.compression, 0, f.window()}
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return fmt.Errorf("the %s data is truncated: %w", f.compression, io.ErrUnexpectedEOF)
	}
	return fmt.Errorf("cannot unpack the %s data: %w", f.compression, err)
}
