package parquetfile

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/big"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sgpd/sgpd/internal/offheap"
)

// A Cursor holds a column's value in the current row.
type Cursor struct {
	Column
	Null bool
	// Bytes is the value in the plain encoding, valid until the next row.
	Bytes []byte

	store   *pageStore
	chunk   *io.SectionReader
	in      *bufio.Reader // over chunk
	headers *metadata
	codec   format.CompressionCodec

	dictionary offheap.Array[byte]
	starts     offheap.Array[byte] // of its strings, 32 bits each
	entries    uint64

	page     offheap.Array[byte]
	left     int32 // rows in the page
	encoding format.Encoding
	marks    runs // 0 for a null
	data     []byte
	indexes  runs
	numbers  deltas // values, or the lengths of strings
	prefixes deltas // how much each string shares with the one before
	place    int    // in split streams
	built    []byte // a value that the page does not hold in one piece
}

func (c *Cursor) next() error {
	for c.left == 0 {
		if err := c.nextPage(); err != nil {
			return err
		}
	}
	c.left--
	if c.optional {
		mark, ok := c.marks.next()
		if !ok || mark > 1 {
			return errValues
		}
		c.Null = mark == 0
		if c.Null {
			return nil
		}
	}
	if !c.nextValue() || c.width > 0 && len(c.Bytes) != c.width {
		return errValues
	}
	if len(c.Bytes) > MaxValue {
		return fmt.Errorf("a value is longer than %d bytes", MaxValue)
	}
	return nil
}

func (c *Cursor) nextValue() (ok bool) {
	switch c.encoding {
	case format.RLEDictionary:
		index, ok := c.indexes.next()
		if !ok || index >= c.entries {
			return false
		}
		if c.width > 0 {
			c.Bytes = c.dictionary.S[int(index)*c.width:][:c.width]
		} else {
			c.Bytes, _, _ = cutSized(c.dictionary.S[binary.LittleEndian.Uint32(c.starts.S[4*index:]):])
		}
		return true
	case format.DeltaBinaryPacked:
		n, ok := c.numbers.next()
		c.built = binary.LittleEndian.AppendUint64(c.built[:0], n)
		c.Bytes = c.built[:c.width]
		return ok
	case format.ByteStreamSplit:
		count := len(c.data) / c.width
		c.built = c.built[:0]
		if c.place == count {
			return false
		}
		for at := c.place; at < len(c.data); at += count {
			c.built = append(c.built, c.data[at])
		}
		c.Bytes, c.place = c.built, c.place+1
		return true
	case format.DeltaLengthByteArray:
		return c.nextString()
	case format.DeltaByteArray:
		shared, ok := c.prefixes.next()
		shared = uint64(uint32(shared))
		if !ok || shared > uint64(len(c.built)) || !c.nextString() {
			return false
		}
		c.built = append(c.built[:shared], c.Bytes[:min(len(c.Bytes), MaxValue+1)]...)
		c.Bytes = c.built
		return true
	}
	if c.width > 0 {
		c.Bytes, c.data, ok = cut(c.data, uint64(c.width))
	} else {
		c.Bytes, c.data, ok = cutSized(c.data)
	}
	return ok
}

func (c *Cursor) nextString() bool {
	length, ok := c.numbers.next()
	if ok {
		c.Bytes, c.data, ok = cut(c.data, uint64(uint32(length)))
	}
	return ok
}

// Integer returns the value of an Integer or Unsigned column.
func (c *Cursor) Integer() int64 {
	switch {
	case c.width == 8:
		return int64(binary.LittleEndian.Uint64(c.Bytes))
	case c.Kind == Unsigned:
		return int64(binary.LittleEndian.Uint32(c.Bytes))
	}
	return int64(int32(binary.LittleEndian.Uint32(c.Bytes)))
}

// Real returns the value of a Real column, and whether integers of its size are
// all exact in the column's type.
func (c *Cursor) Real() (x float64, exact bool) {
	if c.width == 4 {
		x = float64(math.Float32frombits(binary.LittleEndian.Uint32(c.Bytes)))
		return x, math.Abs(x) < 1<<24
	}
	x = math.Float64frombits(binary.LittleEndian.Uint64(c.Bytes))
	return x, math.Abs(x) < 1<<53
}

// Decimal returns the value of a Decimal column.
func (c *Cursor) Decimal() *big.Rat {
	n := new(big.Int)
	if c.physical == format.Int32 || c.physical == format.Int64 {
		n.SetInt64(c.Integer())
	} else {
		n.SetBytes(c.Bytes)
		if len(c.Bytes) > 0 && c.Bytes[0] >= 0x80 { // big-endian, in two's complement
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), 8*uint(len(c.Bytes))))
		}
	}
	return new(big.Rat).SetFrac(n, new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(c.scale)), nil))
}
