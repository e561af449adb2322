package parquetfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sgpd/sgpd/internal/offheap"
)

// oldDictionary is the first name of both dictionary encodings, which writers still use.
const oldDictionary = format.PlainDictionary //nolint:staticcheck // deprecated for writing only

// start moves to the column's pages in the next row group.
func (c *Cursor) start(chunk *io.SectionReader, codec format.CompressionCodec) {
	c.in.Reset(chunk)
	c.chunk, c.codec, c.entries = chunk, codec, 0
}

// nextPage reads a page, which may be a dictionary or have no values.
func (c *Cursor) nextPage() error {
	var header format.PageHeader
	if err := decode(c.headers, &header); err != nil {
		return fmt.Errorf("cannot read a page header: %w", err)
	}
	if header.CompressedPageSize < 0 || header.UncompressedPageSize < 0 {
		return errValues
	}
	switch {
	case header.Type == format.DictionaryPage && header.DictionaryPageHeader.Valid:
		return c.readDictionary(&header)
	case header.Type == format.DataPage && header.DataPageHeader.Valid:
		return c.readPage(&header, &header.DataPageHeader.V)
	case header.Type == format.DataPageV2 && header.DataPageHeaderV2.Valid:
		return c.readPageV2(&header, &header.DataPageHeaderV2.V)
	case header.Type == format.IndexPage:
		_, err := c.in.Discard(int(header.CompressedPageSize))
		return err
	}
	return errors.New("a page header is damaged")
}

// load reads a page into a. Its first plain bytes are stored as they are.
func (c *Cursor) load(a *offheap.Array[byte], header *format.PageHeader, codec format.CompressionCodec, plain int) ([]byte, error) {
	page, err := c.store.allocate(a, int(header.UncompressedPageSize))
	if err != nil {
		return nil, err
	}
	packed, direct := page, codec == format.Uncompressed && header.CompressedPageSize == header.UncompressedPageSize
	if !direct {
		if packed, err = c.store.allocate(&c.store.packed, int(header.CompressedPageSize)); err != nil {
			return nil, err
		}
	}
	if _, err := io.ReadFull(c.in, packed); err != nil {
		return nil, fmt.Errorf("cannot read a page: %w", unexpected(err))
	}
	switch {
	case header.CRC != 0 && header.CRC != int32(crc32.ChecksumIEEE(packed)):
		return nil, errors.New("a page is damaged: its checksum is wrong")
	case plain < 0 || plain > min(len(page), len(packed)):
		return nil, errValues
	case direct:
		return page, nil
	}
	copy(page, packed[:plain])
	if plain == len(page) {
		return page, nil
	}
	return page, c.store.unpack(codec, page[plain:], packed[plain:])
}

func (c *Cursor) readDictionary(header *format.PageHeader) error {
	info := header.DictionaryPageHeader.V
	if info.Encoding != format.Plain && info.Encoding != oldDictionary {
		return fmt.Errorf("a dictionary in the encoding %v is not supported", info.Encoding)
	}
	page, err := c.load(&c.dictionary, header, c.codec, 0)
	if err != nil {
		return err
	}
	entries, least := int(info.NumValues), c.width
	if c.width == 0 {
		least = 4
	}
	if entries < 0 || entries > len(page)/least {
		return errValues
	}
	c.entries = uint64(entries)
	if c.width > 0 {
		return nil
	}
	starts, err := c.store.allocate(&c.starts, 4*entries)
	if err != nil {
		return err
	}
	rest := page
	for i := range entries {
		var ok bool
		binary.LittleEndian.PutUint32(starts[4*i:], uint32(len(page)-len(rest)))
		if _, rest, ok = cutSized(rest); !ok {
			return errValues
		}
	}
	return nil
}

// cutSized cuts the bytes that follow their 32-bit length.
func cutSized(data []byte) (value, rest []byte, ok bool) {
	if len(data) < 4 {
		return nil, nil, false
	}
	return cut(data[4:], uint64(binary.LittleEndian.Uint32(data)))
}

func cut(data []byte, n uint64) (value, rest []byte, ok bool) {
	if n > uint64(len(data)) {
		return nil, nil, false
	}
	return data[:n], data[n:], true
}

func (c *Cursor) readPage(header *format.PageHeader, info *format.DataPageHeader) error {
	page, err := c.load(&c.page, header, c.codec, 0)
	if err != nil {
		return err
	}
	var marks []byte
	if c.optional {
		if info.DefinitionLevelEncoding != format.RLE {
			return fmt.Errorf("null marks in the encoding %v are not supported", info.DefinitionLevelEncoding)
		}
		var ok bool
		if marks, page, ok = cutSized(page); !ok {
			return errValues
		}
	}
	return c.startValues(info.NumValues, info.Encoding, marks, page)
}

func (c *Cursor) readPageV2(header *format.PageHeader, info *format.DataPageHeaderV2) error {
	codec, repeats, marks := c.codec, int(info.RepetitionLevelsByteLength), int(info.DefinitionLevelsByteLength)
	if info.IsCompressed.Valid && !info.IsCompressed.V {
		codec = format.Uncompressed
	}
	if repeats < 0 || marks < 0 {
		return errValues
	}
	page, err := c.load(&c.page, header, codec, repeats+marks)
	if err != nil {
		return err
	}
	return c.startValues(info.NumValues, info.Encoding, page[repeats:][:marks], page[repeats+marks:])
}

func (c *Cursor) startValues(count int32, encoding format.Encoding, marks, data []byte) error {
	c.left, c.encoding, c.marks, c.data = count, encoding, runs{data: marks, width: 1}, data
	c.built, c.place = c.built[:0], 0
	if count < 0 {
		return errValues
	}
	integers := c.physical == format.Int32 || c.physical == format.Int64
	strings := c.physical == format.ByteArray || c.physical == format.FixedLenByteArray
	ok := true
	switch {
	case len(data) == 0: // all nulls, or damage that the first value will show
		c.encoding = format.Plain
	case encoding == format.Plain:
	case encoding == oldDictionary, encoding == format.RLEDictionary:
		c.encoding, c.indexes, ok = format.RLEDictionary, runs{data: data[1:], width: uint(data[0])}, data[0] <= 32
	case encoding == format.ByteStreamSplit && c.width > 0:
		ok = len(data)%c.width == 0
	case encoding == format.DeltaBinaryPacked && integers:
		ok = c.numbers.start(data)
	case encoding == format.DeltaByteArray && strings:
		ok = c.startDeltas(&c.prefixes) && c.startDeltas(&c.numbers)
	case encoding == format.DeltaLengthByteArray && strings:
		ok = c.startDeltas(&c.numbers)
	default:
		return fmt.Errorf("the encoding %v is not supported for %v", encoding, c.Kind)
	}
	if !ok {
		return errValues
	}
	return nil
}

// startDeltas takes a sequence from the front of the page's data.
func (c *Cursor) startDeltas(d *deltas) (ok bool) {
	if ok = d.start(c.data) && d.left <= uint64(c.left); ok {
		c.data, ok = d.after()
	}
	return ok
}
