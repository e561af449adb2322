package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/sgpd/sgpd/internal/parquetfile"
	"github.com/sgpd/sgpd/storage/graph"
)

// columnar writes rows of ids, perhaps a label, and floats as Parquet.
type columnar struct {
	out     io.Writer
	fields  []parquetfile.Field
	ids     int
	labeled bool
	file    *parquetfile.Writer // nil until the first row, so that Survey can change the fields
	text    []byte
}

func newColumnar(out io.Writer, names []string, ids int, labeled bool) *columnar {
	c := &columnar{out: out, ids: ids, labeled: labeled}
	taken := map[string]bool{}
	for i, name := range names {
		// Lanes are named by the user's labels, and many readers refuse two
		// columns whose names differ only in case.
		name = strings.ToValidUTF8(name, "\ufffd")
		for taken[strings.ToLower(name)] {
			name += "_"
		}
		taken[strings.ToLower(name)] = true
		kind := parquetfile.Real
		if i < ids || labeled && i == ids {
			kind = parquetfile.Text
		}
		c.fields = append(c.fields, parquetfile.Field{Name: name, Kind: kind})
	}
	return c
}

func int64Of(id graph.ID) (int64, bool) {
	n, integer := id.Uint64()
	return int64(n), integer && n <= math.MaxInt64
}

var errString = errors.New("an id is a string")

// Survey lets Parquet give the ids an integer type, if they all fit one. It is
// called before the first row, with a function that visits the ids to come
// until visit fails. Other formats do not call each.
func (w *writer) Survey(each func(visit func(graph.ID) error) error) error {
	if w.parquet == nil {
		return nil
	}
	err := each(func(id graph.ID) error {
		if _, ok := int64Of(id); !ok {
			return errString
		}
		return nil
	})
	if errors.Is(err, errString) {
		return nil
	}
	for i := range w.parquet.ids {
		w.parquet.fields[i].Kind = parquetfile.Integer
	}
	return err
}

func (c *columnar) open() {
	if c.file == nil {
		c.file = parquetfile.NewWriter(c.out, c.fields)
	}
}

// row ignores the values for which there is no field.
func (c *columnar) row(ids []graph.ID, label string, values []float64) error {
	c.open()
	for i, id := range ids {
		if c.fields[i].Kind == parquetfile.Text {
			c.text = id.Append(c.text[:0])
			c.file.Text(i, c.text)
		} else if n, ok := int64Of(id); ok {
			c.file.Integer(i, n)
		} else {
			return fmt.Errorf("the id %q came after the ids had been found to be integers", id)
		}
	}
	first := len(ids)
	if c.labeled {
		c.text = append(c.text[:0], label...)
		c.file.Text(first, c.text)
		first++
	}
	for i := first; i < len(c.fields); i++ {
		c.file.Real(i, values[i-first])
	}
	return c.file.EndRow()
}

func (c *columnar) close() error {
	c.open()
	return c.file.Close()
}
