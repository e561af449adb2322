package parquetfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

var protocol = new(thrift.CompactProtocol)

// rowGroup, columnChunk and chunkMeta are their namesakes in package format,
// without the statistics and indexes, which a decoder then skips unread.
type rowGroup struct {
	Columns thrift.Slice[columnChunk] `thrift:"1,required"`
	Bytes   int64                     `thrift:"2,required"`
	Rows    int64                     `thrift:"3,required"`
}

type columnChunk struct {
	File   string    `thrift:"1,optional"`
	Offset int64     `thrift:"2,required"`
	Meta   chunkMeta `thrift:"3,optional"`
	Cipher []byte    `thrift:"9,optional"`
}

type chunkMeta struct {
	Type             format.Type                   `thrift:"1,required"`
	Encodings        thrift.Slice[format.Encoding] `thrift:"2,required"`
	Path             thrift.Slice[string]          `thrift:"3,required"`
	Codec            format.CompressionCodec       `thrift:"4,required"`
	Values           int64                         `thrift:"5,required"`
	Unpacked         int64                         `thrift:"6,required"`
	Stored           int64                         `thrift:"7,required"`
	DataOffset       int64                         `thrift:"9,required"`
	DictionaryOffset int64                         `thrift:"11,optional"`
}

const (
	// recordBytes is the memory for a schema, a row group's description or a
	// page header: enough for some thousands of columns.
	recordBytes = 2 << 20

	structBytes = 192 // the largest struct in a list
	itemBytes   = 16  // any other item
	mostNested  = 16
)

var errRecord = fmt.Errorf("it needs more than the %d MiB allowed: it is damaged, or the file has too many columns", recordBytes>>20)

// compact names the embedded reader, which has a method called Reader.
type compact = thrift.Reader

// A metadata reader holds the Thrift decoder to recordBytes. Left alone, that
// allocates whatever length it reads and recurses as deep as it is led.
type metadata struct {
	compact
	left int64
	open []int32 // for each level of nesting, the structs that have yet to end
}

func newMetadata(r *bufio.Reader) *metadata { return &metadata{compact: protocol.NewReader(r)} }

// decode reads one record.
func decode[T rowGroup | format.PageHeader | thrift.Slice[format.SchemaElement]](m *metadata, v *T) error {
	m.left, m.open = recordBytes, m.open[:0]
	return unexpected(thrift.NewDecoder(m).Decode(v))
}

func (m *metadata) take(bytes int64) error {
	m.left -= bytes
	if m.left < 0 {
		return errRecord
	}
	return nil
}

var errNesting = errors.New("it is nested as no Parquet metadata is")

func (m *metadata) enter(structs int32) error {
	m.open = append(m.open, structs)
	if len(m.open) > mostNested {
		return errNesting
	}
	return nil
}

func (m *metadata) ReadField() (thrift.Field, error) {
	field, err := m.compact.ReadField()
	switch top := len(m.open) - 1; {
	case err != nil:
	case field.Type == thrift.STRUCT:
		err = m.enter(1)
	case field.Type == thrift.STOP && top >= 0:
		m.open[top]--
		if m.open[top] == 0 {
			m.open = m.open[:top]
		}
	}
	return field, err
}

func (m *metadata) ReadList() (thrift.List, error) {
	list, err := m.compact.ReadList()
	switch {
	case err != nil, list.Size == 0:
	case list.Type == thrift.LIST, list.Type == thrift.SET, list.Type == thrift.MAP:
		err = errNesting
	case list.Type == thrift.STRUCT:
		if err = m.take(structBytes * int64(list.Size)); err == nil {
			err = m.enter(list.Size)
		}
	default:
		err = m.take(itemBytes * int64(list.Size))
	}
	return list, err
}

func (*metadata) ReadSet() (thrift.Set, error) { return thrift.Set{}, errNesting }
func (*metadata) ReadMap() (thrift.Map, error) { return thrift.Map{}, errNesting }

func (m *metadata) ReadBytes() ([]byte, error) {
	length, err := m.ReadLength()
	if err == nil {
		err = m.take(int64(length))
	}
	if err != nil {
		return nil, err
	}
	b := make([]byte, length)
	_, err = io.ReadFull(m.Reader(), b)
	return b, err
}

func (m *metadata) ReadString() (string, error) {
	b, err := m.ReadBytes()
	return string(b), err
}

// unexpected keeps the end of a part of the file from passing for a proper end.
func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
