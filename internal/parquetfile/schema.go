package parquetfile

import (
	"errors"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"
)

// A Kind is what a column's values mean.
type Kind uint8

// The kinds.
const (
	Other    Kind = iota // nested, Boolean and the like, which are not read
	Integer              // Cursor.Integer
	Unsigned             // Cursor.Integer, to be taken as uint64
	Real                 // Cursor.Real
	Decimal              // Cursor.Decimal
	Text                 // Cursor.Bytes
	UUID                 // Cursor.Bytes, 16 of them
	Moment               // a date or a timestamp
)

func (k Kind) String() string {
	return [...]string{"nested or special values", "integers", "integers", "floats", "decimals", "strings", "UUIDs", "times"}[k]
}

// A Column is a field at the top of a file's schema.
type Column struct {
	Name string
	Kind Kind

	physical format.Type
	width    int // of a value in bytes, or 0 if each has its own length
	scale    int // of a decimal
	optional bool
	leaf     int // its place in a row group
}

// mostDecimalDigits is the precision of the widest decimal, of 256 bits.
const mostDecimalDigits = 76

// columnsOf returns the top level of a schema, which is a tree in preorder,
// and the number of its leaves.
func columnsOf(schema []format.SchemaElement) (columns []Column, leaves int, err error) {
	if len(schema) == 0 {
		return nil, 0, errors.New("it is empty")
	}
	var owed int64 // descendants of the last column that are still to come
	for _, element := range schema[1:] {
		if owed == 0 {
			column := columnOf(element)
			column.leaf = leaves
			columns = append(columns, column)
		} else {
			owed--
		}
		if element.NumChildren.V > 0 {
			owed += int64(element.NumChildren.V)
		} else if element.Type.Valid {
			leaves++
		}
	}
	if owed > 0 || len(columns) != int(schema[0].NumChildren.V) {
		return nil, 0, errors.New("its groups do not have the fields that they declare")
	}
	return columns, leaves, nil
}

func columnOf(e format.SchemaElement) Column {
	c := Column{Name: e.Name, physical: e.Type.V, scale: int(e.Scale.V), optional: e.RepetitionType.V == format.Optional}
	if e.NumChildren.V > 0 || !e.Type.Valid || e.RepetitionType.V != format.Required && !c.optional {
		return c
	}
	switch c.physical {
	case format.Int32:
		c.Kind, c.width = Integer, 4
	case format.Int64:
		c.Kind, c.width = Integer, 8
	case format.Int96:
		c.Kind, c.width = Moment, 12
	case format.Float:
		c.Kind, c.width = Real, 4
	case format.Double:
		c.Kind, c.width = Real, 8
	case format.ByteArray:
		c.Kind = Text
	case format.FixedLenByteArray:
		c.width = int(e.TypeLength.V)
		if c.width <= 0 || c.width > MaxValue {
			return c
		}
		c.Kind = Text
	default:
		return c
	}
	if decimal, ok := e.LogicalType.Value.(*format.DecimalType); ok {
		c.scale = int(decimal.Scale)
	}
	switch meant := meaning(e); {
	case meant == Integer: // no annotation that matters
	case meant == Unsigned && c.Kind == Integer, meant == UUID && c.width == 16, meant == Moment,
		meant == Decimal && (c.Kind == Integer || c.Kind == Text) && c.scale >= 0 && c.scale <= mostDecimalDigits:
		c.Kind = meant
	default:
		c.Kind = Other
	}
	return c
}

// meaning returns the kind that an annotation gives, or Integer where the
// physical type says it all.
func meaning(e format.SchemaElement) Kind {
	switch logical := e.LogicalType.Value.(type) {
	case nil:
	case *format.StringType, *format.EnumType:
		return Integer
	case *format.IntType:
		if logical.IsSigned {
			return Integer
		}
		return Unsigned
	case *format.DecimalType:
		return Decimal
	case *format.UUIDType:
		return UUID
	case *format.DateType, *format.TimestampType:
		return Moment
	default:
		return Other
	}
	if !e.ConvertedType.Valid {
		return Integer
	}
	switch e.ConvertedType.V {
	case deprecated.UTF8, deprecated.Enum, deprecated.Int8, deprecated.Int16, deprecated.Int32, deprecated.Int64:
		return Integer
	case deprecated.Uint8, deprecated.Uint16, deprecated.Uint32, deprecated.Uint64:
		return Unsigned
	case deprecated.Decimal:
		return Decimal
	case deprecated.Date, deprecated.TimestampMillis, deprecated.TimestampMicros:
		return Moment
	}
	return Other
}
