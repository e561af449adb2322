package parquetfile

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"math"
	"unicode/utf8"

	"github.com/klauspost/compress/s2"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

const (
	groupBytes = 4 << 20
	pageBytes  = 128 << 10

	// WriterBytes is the memory of a Writer. For the footer it also keeps 16
	// bytes a column of every row group.
	WriterBytes = groupBytes + 1<<20
)

// A Field is a column to write: of Integer, Real or Text values, with no nulls.
// A Text column is annotated as strings if all its values are UTF-8, and is otherwise plain bytes.
type Field struct {
	Name string
	Kind Kind
}

// A Writer writes rows in the plain encoding under Snappy, which every reader
// takes. Each row is a value for every field, then EndRow.
type Writer struct {
	out     *bufio.Writer
	written counter
	encoder *thrift.Encoder
	columns []pending
	rows    int // in the current row group
	full    bool
	packed  []byte

	groupRows []int64
	chunks    []chunkSize // of each group, a column after another
}

// pending is a column's part of the current row group.
type pending struct {
	Field
	values []byte
	pages  []pageEnd
	last   pageEnd
	binary bool // a value in this or an earlier row group is not UTF-8
}

type pageEnd struct{ bytes, rows int }

type chunkSize struct{ stored, unpacked int64 }

// A counter counts the bytes that pass through it.
type counter struct {
	out io.Writer
	n   int64
}

func (c *counter) Write(p []byte) (int, error) {
	c.n += int64(len(p))
	return c.out.Write(p)
}

// NewWriter starts a file. It must be closed.
func NewWriter(out io.Writer, fields []Field) *Writer {
	w := &Writer{out: bufio.NewWriterSize(out, 64<<10), columns: make([]pending, len(fields))}
	w.written.out = w.out
	w.encoder = thrift.NewEncoder(protocol.NewWriter(&w.written))
	for i, field := range fields {
		w.columns[i] = pending{Field: field, values: make([]byte, 0, groupBytes/len(fields))}
	}
	_, _ = w.out.WriteString(Magic) // the buffer keeps its error
	return w
}

// Integer sets a column of the current row.
func (w *Writer) Integer(column int, n int64) {
	c := &w.columns[column]
	c.values = binary.LittleEndian.AppendUint64(c.values, uint64(n))
	w.added(c, 8)
}

// Real sets a column of the current row.
func (w *Writer) Real(column int, x float64) { w.Integer(column, int64(math.Float64bits(x))) }

// Text sets a column of the current row.
func (w *Writer) Text(column int, text []byte) {
	c := &w.columns[column]
	c.values = append(binary.LittleEndian.AppendUint32(c.values, uint32(len(text))), text...)
	c.binary = c.binary || !utf8.Valid(text)
	w.added(c, textMargin)
}

// textMargin is the space kept for the next text, so that a buffer need not grow.
const textMargin = 17 << 10

func (w *Writer) added(c *pending, margin int) {
	if len(c.values)-c.last.bytes >= pageBytes {
		c.endPage(w.rows + 1)
	}
	share := groupBytes / len(w.columns)
	w.full = w.full || len(c.values)+min(margin, share/2) > share
}

func (c *pending) endPage(rows int) {
	if rows > c.last.rows {
		c.last = pageEnd{len(c.values), rows}
		c.pages = append(c.pages, c.last)
	}
}

// EndRow ends the current row.
func (w *Writer) EndRow() error {
	w.rows++
	if !w.full {
		return nil
	}
	return w.endGroup()
}

func (w *Writer) endGroup() error {
	for i := range w.columns {
		c := &w.columns[i]
		c.endPage(w.rows)
		start, saved, from := w.written.n, 0, pageEnd{}
		for _, end := range c.pages {
			if err := w.page(c.values[from.bytes:end.bytes], end.rows-from.rows); err != nil {
				return err
			}
			saved, from = saved+end.bytes-from.bytes-len(w.packed), end
		}
		w.chunks = append(w.chunks, chunkSize{w.written.n - start, w.written.n - start + int64(saved)})
		*c = pending{Field: c.Field, values: c.values[:0], pages: c.pages[:0], binary: c.binary}
	}
	w.groupRows, w.rows, w.full = append(w.groupRows, int64(w.rows)), 0, false
	return nil
}

func (w *Writer) page(values []byte, rows int) error {
	w.packed = s2.EncodeSnappy(w.packed[:cap(w.packed)], values)
	err := w.encoder.Encode(&format.PageHeader{
		Type: format.DataPage, UncompressedPageSize: int32(len(values)), CompressedPageSize: int32(len(w.packed)),
		CRC: int32(crc32.ChecksumIEEE(w.packed)),
		DataPageHeader: thrift.New(format.DataPageHeader{
			NumValues: int32(rows), Encoding: format.Plain, DefinitionLevelEncoding: format.RLE, RepetitionLevelEncoding: format.RLE,
		}),
	})
	if err == nil {
		_, err = w.written.Write(w.packed)
	}
	return err
}

// Close ends the file, and leaves the output open.
func (w *Writer) Close() error {
	if w.rows > 0 {
		if err := w.endGroup(); err != nil {
			return err
		}
	}
	start := w.written.n
	if err := w.footer(); err != nil {
		return err
	}
	if w.written.n-start > math.MaxInt32 {
		return errors.New("the table is too large for one Parquet file")
	}
	_, _ = w.out.Write(append(binary.LittleEndian.AppendUint32(nil, uint32(w.written.n-start)), Magic...)) // Flush has the error
	return w.out.Flush()
}

func (w *Writer) schema() thrift.Slice[format.SchemaElement] {
	schema := thrift.Slice[format.SchemaElement]{{Name: "schema", NumChildren: thrift.New(int32(len(w.columns)))}}
	for _, c := range w.columns {
		element := format.SchemaElement{Name: c.Name, Type: thrift.New(format.Int64), RepetitionType: thrift.New(format.Required)}
		switch c.Kind {
		case Real:
			element.Type.V = format.Double
		case Text:
			element.Type.V = format.ByteArray
			if !c.binary {
				element.ConvertedType = thrift.New(deprecated.UTF8)
				element.LogicalType.Value = &format.StringType{}
			}
		}
		schema = append(schema, element)
	}
	return schema
}

// footer writes a format.FileMetaData, a row group at a time.
func (w *Writer) footer() error {
	out, schema, total := protocol.NewWriter(&w.written), w.schema(), int64(0)
	for _, rows := range w.groupRows {
		total += rows
	}
	// Fields are numbered by their distance from the one before.
	field := func(distance int16, t thrift.Type) error {
		return out.WriteField(thrift.Field{ID: distance, Type: t, Delta: true})
	}
	err := errors.Join(
		field(1, thrift.I32), out.WriteInt32(1),
		field(1, thrift.LIST), w.encoder.Encode(schema),
		field(1, thrift.I64), out.WriteInt64(total),
		field(1, thrift.LIST), out.WriteList(thrift.List{Size: int32(len(w.groupRows)), Type: thrift.STRUCT}),
	)
	offset, chunks := int64(len(Magic)), w.chunks
	group := rowGroup{Columns: make(thrift.Slice[columnChunk], len(w.columns))}
	for _, rows := range w.groupRows {
		group.Rows, group.Bytes = rows, 0
		for i, size := range chunks[:len(w.columns)] {
			group.Columns[i].Meta = chunkMeta{
				Type: schema[i+1].Type.V, Encodings: thrift.Slice[format.Encoding]{format.Plain}, Path: thrift.Slice[string]{schema[i+1].Name},
				Codec: format.Snappy, Values: rows, Unpacked: size.unpacked, Stored: size.stored, DataOffset: offset,
			}
			group.Bytes, offset = group.Bytes+size.unpacked, offset+size.stored
		}
		chunks = chunks[len(w.columns):]
		if err == nil {
			err = w.encoder.Encode(&group)
		}
	}
	if err != nil {
		return err
	}
	return errors.Join(field(2, thrift.BINARY), out.WriteString("sgpd"), out.WriteField(thrift.Field{Type: thrift.STOP}))
}
