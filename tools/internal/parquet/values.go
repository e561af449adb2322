package parquet

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/sgpd/sgpd/internal/parquetfile"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/text"
)

var errNull = errors.New("the value is null")

// idOf returns the id that a column holds. A float may hold an integer, since
// pandas makes floats of a column of integers that ever had a gap.
func idOf(c *parquetfile.Cursor) (graph.ID, error) {
	if c.Null {
		return graph.ID{}, errNull
	}
	switch c.Kind {
	case parquetfile.Text:
		return graph.ParseID(c.Bytes)
	case parquetfile.Unsigned:
		return graph.IntID(uint64(c.Integer())), nil
	case parquetfile.Integer:
		return signedID(c.Integer())
	case parquetfile.UUID:
		b := c.Bytes
		return graph.ParseID(fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]))
	case parquetfile.Decimal:
		n := c.Decimal()
		if !n.IsInt() {
			return graph.ID{}, fmt.Errorf("the id %s is not an integer", text.Quote([]byte(n.FloatString(9))))
		}
		return graph.ParseID(n.Num().String())
	}
	switch x, exact := c.Real(); {
	case x != math.Trunc(x):
		return graph.ID{}, fmt.Errorf("the id %v is not an integer", x)
	case !exact:
		return graph.ID{}, fmt.Errorf("the id %v is too large to be exact as a float: write the column as integers or strings", x)
	default:
		return signedID(int64(x))
	}
}

func signedID(n int64) (graph.ID, error) {
	if n < 0 {
		return graph.ParseID(strconv.FormatInt(n, 10))
	}
	return graph.IntID(uint64(n)), nil
}

// numberOf returns the finite number that a column holds.
func numberOf(c *parquetfile.Cursor) (x float64, err error) {
	if c.Null {
		return 0, errNull
	}
	switch c.Kind {
	case parquetfile.Text:
		return text.Weight(c.Bytes)
	case parquetfile.Unsigned:
		x = float64(uint64(c.Integer()))
	case parquetfile.Integer:
		x = float64(c.Integer())
	case parquetfile.Decimal:
		x, _ = c.Decimal().Float64()
	default:
		x, _ = c.Real()
	}
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return 0, fmt.Errorf("%v is not finite", x)
	}
	return x, nil
}
