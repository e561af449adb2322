package parquetfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/dustin/go-humanize"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/sgpd/sgpd/internal/offheap"
)

// A pageStore unpacks the pages of all columns, and accounts for their memory.
type pageStore struct {
	limit, held int64
	packed      offheap.Array[byte]
	window      int64 // what is held for Brotli's own buffer

	gzip   gzip.Reader
	zstd   *zstd.Decoder
	brotli *brotli.Reader
}

func (s *pageStore) take(bytes int64) error {
	if s.held+bytes > s.limit {
		return fmt.Errorf("the current pages need %s, and the reader has %s: raise --budget, or write the file with smaller pages or row groups",
			humanize.IBytes(uint64(s.held+bytes)), humanize.IBytes(uint64(s.limit)))
	}
	s.held += bytes
	return nil
}

// allocate returns the first n bytes of a, whose content is lost.
func (s *pageStore) allocate(a *offheap.Array[byte], n int) ([]byte, error) {
	if n > len(a.S) {
		s.held -= int64(len(a.S))
		a.Free()
		if err := s.take(int64(n)); err != nil {
			return nil, err
		}
		if err := a.Grow(n); err != nil {
			return nil, err
		}
	}
	return a.S[:n:n], nil
}

func (s *pageStore) close() {
	s.packed.Free()
	if s.zstd != nil {
		s.zstd.Close()
	}
}

var errPageSize = errors.New("it is not of the size that its header declares")

// unpack fills page from packed.
func (s *pageStore) unpack(codec format.CompressionCodec, page, packed []byte) (err error) {
	n := 0
	switch codec {
	case format.Uncompressed:
		n = copy(page, packed)
		if n < len(packed) {
			err = errPageSize
		}
	case format.Snappy:
		if n, err = s2.DecodedLen(packed); err == nil && n == len(page) {
			_, err = s2.Decode(page, packed)
		}
	case format.Gzip:
		if err = s.gzip.Reset(bytes.NewReader(packed)); err == nil {
			n, err = readAll(&s.gzip, page)
		}
	case format.Zstd:
		n, err = s.unpackZstd(page, packed)
	case format.Lz4Raw:
		n, err = lz4.UncompressBlock(packed, page)
	case format.Lz4:
		n = len(page)
		if !unpackHadoop(page, packed) {
			n, err = lz4.UncompressBlock(packed, page)
		}
	case format.Brotli:
		if err := s.startBrotli(packed); err != nil {
			return err
		}
		n, err = readAll(s.brotli, page)
	default:
		return fmt.Errorf("%v compression is not supported: write the file with Snappy or zstd", codec)
	}
	if err == nil && n != len(page) {
		err = errPageSize
	}
	if err != nil {
		return fmt.Errorf("cannot unpack a page of %v: %w", codec, unexpected(err))
	}
	return nil
}

// readAll fills page from a stream that must then end.
func readAll(r io.Reader, page []byte) (int, error) {
	n, err := io.ReadFull(r, page)
	if err != nil {
		return n, err
	}
	switch _, err := io.ReadFull(r, make([]byte, 1)); {
	case err == nil:
		return n, errPageSize
	case !errors.Is(err, io.EOF):
		return n, err
	}
	return n, nil
}

// unpackZstd uses the page itself as the window.
func (s *pageStore) unpackZstd(page, packed []byte) (n int, err error) {
	if s.zstd == nil {
		if s.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true)); err != nil {
			return 0, err
		}
	}
	unpacked, err := s.zstd.DecodeAll(packed, page[:0])
	copy(page, unpacked) // in case the decoder moved it
	return len(unpacked), err
}

// unpackHadoop reads LZ4 blocks as Hadoop frames them, each after its two sizes.
func unpackHadoop(page, packed []byte) bool {
	for len(packed) >= 8 {
		size, stored := int(binary.BigEndian.Uint32(packed)), int(binary.BigEndian.Uint32(packed[4:]))
		packed = packed[8:]
		if size > len(page) || stored > len(packed) {
			return false
		}
		if n, err := lz4.UncompressBlock(packed[:stored], page[:size]); err != nil || n != size {
			return false
		}
		page, packed = page[size:], packed[stored:]
	}
	return len(page) == 0 && len(packed) == 0
}

// startBrotli accounts for the window that a stream's first bits declare (RFC 7932, 9.1).
func (s *pageStore) startBrotli(packed []byte) error {
	window := int64(1 << 17)
	if len(packed) > 0 && packed[0]&1 == 1 {
		window <<= packed[0] >> 1 & 7
	}
	if window > s.window {
		if err := s.take(window - s.window); err != nil {
			return err
		}
		s.window = window
	}
	if s.brotli == nil {
		s.brotli = new(brotli.Reader)
	}
	return s.brotli.Reset(bytes.NewReader(packed))
}
