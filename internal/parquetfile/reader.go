// Package parquetfile reads and writes the flat columns of Parquet files in a
// fixed amount of memory.
//
// The metadata and the codecs come from libraries. Pages are walked here, a
// value at a time, since parquet-go's own reader holds the whole footer and
// allocates whatever a page or a run within it declares.
package parquetfile

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

const (
	// Magic starts and ends a file.
	Magic = "PAR1"

	// MaxValue is the length of the longest value that is read.
	MaxValue = 64 << 10
)

// A Reader passes once over the rows of a file.
type Reader struct {
	Columns []Column
	Rows    int64 // as the footer declares

	source  io.ReaderAt
	end     int64 // of the pages
	footer  *metadata
	groups  int32 // still in the footer
	leaves  int
	cursors []*Cursor
	pages   pageStore
	row     int64 // how many have been read
	rowEnd  int64 // of the current row group
}

// Open reads the schema of a file. Memory limits the pages and dictionaries
// that are held at once. The reader must be closed.
func Open(source io.ReaderAt, size, memory int64) (r *Reader, err error) {
	defer recovered(&err)
	var tail [8]byte
	if size >= int64(len(Magic)+len(tail)) {
		if _, err := source.ReadAt(tail[:], size-int64(len(tail))); err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
	}
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	r = &Reader{source: source, end: size - int64(len(tail)) - length, pages: pageStore{limit: memory}}
	switch {
	case string(tail[4:]) == "PARE":
		return nil, errEncrypted
	case string(tail[4:]) != Magic:
		return nil, errors.New("it does not end as a Parquet file does: it is truncated, still being written, or in another format")
	case r.end < int64(len(Magic)):
		return nil, fmt.Errorf("the Parquet footer declares %d bytes, more than the file has", length)
	}
	r.footer = newMetadata(bufio.NewReader(io.NewSectionReader(source, r.end, length)))
	if err := r.readSchema(); err != nil {
		return nil, fmt.Errorf("cannot read the Parquet footer: %w", unexpected(err))
	}
	return r, nil
}

var errEncrypted = errors.New("encrypted Parquet is not supported")

// readSchema reads a format.FileMetaData as far as its first row group.
func (r *Reader) readSchema() error {
	in := r.footer.compact
	for i, want := range []thrift.Type{thrift.I32, thrift.LIST, thrift.I64, thrift.LIST} {
		field, err := in.ReadField()
		if err != nil {
			return err
		}
		if field.Delta {
			field.ID += int16(i)
		}
		if int(field.ID) != i+1 || field.Type != want {
			return errors.New("it is damaged")
		}
		switch field.ID {
		case 1:
			_, err = in.ReadInt32()
		case 2:
			var schema thrift.Slice[format.SchemaElement]
			if err = decode(r.footer, &schema); err == nil {
				r.Columns, r.leaves, err = columnsOf(schema)
			}
		case 3:
			r.Rows, err = in.ReadInt64()
		case 4:
			var groups thrift.List
			groups, err = in.ReadList()
			r.groups = groups.Size
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Cursor makes Next read a column, which must not be of kind Other. It is
// called before Next.
func (r *Reader) Cursor(column int) *Cursor {
	c := &Cursor{Column: r.Columns[column], store: &r.pages, in: bufio.NewReader(nil)}
	c.headers = newMetadata(c.in)
	r.cursors = append(r.cursors, c)
	return c
}

// Row returns the number of the current row, counting from 1.
func (r *Reader) Row() int64 { return r.row }

// Next moves every cursor to the next row, or returns io.EOF.
func (r *Reader) Next() (err error) {
	defer recovered(&err)
	for r.row == r.rowEnd {
		if err := r.nextGroup(); err != nil {
			return err
		}
	}
	r.row++
	for _, c := range r.cursors {
		if err := c.next(); err != nil {
			return fmt.Errorf("row %d, column %q: %w", r.row, c.Name, unexpected(err))
		}
	}
	return nil
}

func (r *Reader) nextGroup() error {
	for _, c := range r.cursors {
		if c.left > 0 {
			return fmt.Errorf("row %d, column %q: a page has more values than its row group has rows", r.row, c.Name)
		}
	}
	if r.groups == 0 {
		if r.row != r.Rows {
			return fmt.Errorf("the Parquet footer declares %d rows, and the row groups have %d", r.Rows, r.row)
		}
		return io.EOF
	}
	r.groups--
	var group rowGroup
	if err := decode(r.footer, &group); err != nil {
		return fmt.Errorf("cannot read the Parquet footer: %w", err)
	}
	if group.Rows < 0 || group.Rows > r.Rows-r.row || len(group.Columns) != r.leaves {
		return fmt.Errorf("the row group after row %d does not fit the declared %d rows of %d columns", r.row, r.Rows, r.leaves)
	}
	r.rowEnd += group.Rows
	if group.Rows == 0 {
		return nil
	}
	for _, c := range r.cursors {
		chunk := &group.Columns[c.leaf]
		meta, start := &chunk.Meta, chunk.Meta.DataOffset
		if meta.DictionaryOffset > 0 && meta.DictionaryOffset < start {
			start = meta.DictionaryOffset
		}
		switch {
		case chunk.Cipher != nil:
			return errEncrypted
		case chunk.File != "":
			return fmt.Errorf("this file only describes others, such as %q: name their folder", chunk.File)
		case meta.Type != c.physical, meta.Values != group.Rows, start < int64(len(Magic)), meta.Stored < 0, meta.Stored > r.end-start:
			return fmt.Errorf("row %d, column %q: the Parquet footer is damaged", r.row+1, c.Name)
		}
		c.start(io.NewSectionReader(r.source, start, meta.Stored), meta.Codec)
	}
	return nil
}

// Close frees the pages, and with them what the cursors point at.
func (r *Reader) Close() {
	for _, c := range r.cursors {
		c.page.Free()
		c.dictionary.Free()
		c.starts.Free()
	}
	r.pages.close()
}

// recovered turns the panic of a decoder at damaged bytes into an error.
func recovered(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("the Parquet data is damaged: %v", cause)
	}
}
