package parquetfile

import (
	"errors"
	"io"

	"github.com/parquet-go/parquet-go/format"
)

// widestBrotli is the largest window that a Brotli stream may declare.
const widestBrotli = 16 << 20

// sizes are the largest parts of a column.
type sizes struct{ page, dictionary, starts, packed, window int64 }

// Measure returns the memory that the cursors would need, from the headers of
// at most so many pages, and how many it saw. It uses up the reader.
func (r *Reader) Measure(pages int) (memory int64, seen int, err error) {
	defer recovered(&err)
	largest := make([]sizes, len(r.cursors))
	for seen < pages {
		r.row = r.rowEnd
		if err := r.nextGroup(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return 0, seen, err
		}
		for i, c := range r.cursors {
			// Each column gets its turn, however many pages the one before had.
			for rows, left := r.rowEnd-r.row, pages; rows > 0 && left > 0; left-- {
				values, err := c.measurePage(&largest[i])
				if err != nil {
					return 0, seen, err
				}
				rows, seen = rows-values, seen+1
			}
		}
	}
	var packed, window int64 // which the columns share
	for _, s := range largest {
		memory, packed, window = memory+s.page+s.dictionary+s.starts, max(packed, s.packed), max(window, s.window)
	}
	return memory + packed + window, seen, nil
}

// measurePage passes a page, and returns how many values it has.
func (c *Cursor) measurePage(s *sizes) (int64, error) {
	var header format.PageHeader
	if err := decode(c.headers, &header); err != nil {
		return 0, err
	}
	stored, size := int64(header.CompressedPageSize), int64(header.UncompressedPageSize)
	at, err := c.chunk.Seek(stored-int64(c.in.Buffered()), io.SeekCurrent)
	if err != nil || stored < 0 || at > c.chunk.Size() {
		return 0, errValues
	}
	c.in.Reset(c.chunk)
	if c.codec != format.Uncompressed {
		s.packed = max(s.packed, stored)
	}
	if c.codec == format.Brotli {
		s.window = widestBrotli
	}
	if header.Type != format.DictionaryPage {
		s.page = max(s.page, size)
	} else {
		s.dictionary = max(s.dictionary, size)
		if c.width == 0 {
			s.starts = max(s.starts, 4*int64(header.DictionaryPageHeader.V.NumValues))
		}
	}
	return int64(max(header.DataPageHeader.V.NumValues, header.DataPageHeaderV2.V.NumValues)), nil
}
