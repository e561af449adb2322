package edgelist

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// Objects parses edges that are JSON objects, whose fields are named as a
// header row's columns are. Options.Columns names them by their order.
type Objects struct {
	Options
	Weighted bool // an edge had a weight

	names   row // of the last object
	columns Columns
}

// Parse parses the fields of one object.
func (o *Objects) Parse(members []text.Member) (edge Edge, err error) {
	if err := o.name(members); err != nil {
		return edge, err
	}
	edge.Weight = 1
	for i, m := range members {
		switch role := o.columns[i]; {
		case role == Source:
			edge.Src, err = JSONID(m)
		case role == Target:
			edge.Dst, err = JSONID(m)
		case m.Value.IsNull():
		case role == Weight:
			o.Weighted = true
			edge.Weight, err = text.Weight(m.Value.Text())
		case role == Time && o.Timed:
			edge.Time, err = text.Time(m.Value.Text())
		case role == Sign:
			var known bool
			edge.Delete, known = deletes(m.Value.Text())
			if !known {
				err = fmt.Errorf("sign %s is not 1 or -1, add or delete", text.Quote(m.Value))
			}
		case role != Time:
			err = o.skip(m, role)
		}
		if err != nil {
			return edge, err
		}
	}
	return edge, nil
}

// skip refuses a field that may matter.
func (o *Objects) skip(m text.Member, role Role) error {
	switch {
	case o.Message:
		return fmt.Errorf("unknown field %q: an edge without an op has src, dst, weight and time", m.Name)
	case o.Columns != nil:
	case m.Value.IsString() && len(m.Value) < 16 && isSignWord(m.Value.Text()):
		return fmt.Errorf("field %q may be an operation: call it op, or name the fields in their order with --columns, such as sign,src,dst", m.Name)
	case role == "" && !o.Forced && !o.columns.Has(Weight) && text.IsNumber(m.Value):
		return fmt.Errorf("cannot tell whether field %q is the weight: name the fields in their order with --columns, such as src,dst,weight or src,dst,_", m.Name)
	}
	return nil
}

// name finds the roles of members, which are usually those of the object before.
func (o *Objects) name(members []text.Member) error {
	if o.columns != nil && slices.EqualFunc(members, o.names, func(m text.Member, name []byte) bool { return bytes.Equal(m.Name, name) }) {
		return nil
	}
	if o.Columns != nil && o.columns != nil {
		return errors.New("--columns names fields by their order, and this object's differ from the first one's")
	}
	names := make(row, len(members))
	for i, m := range members {
		names[i] = bytes.Clone(m.Name)
	}
	columns := o.Columns
	if columns == nil {
		columns = namedColumns(names)
	}
	switch {
	case columns == nil:
		return errors.New(`expected an "op", or an edge with fields such as "src" and "dst"; --columns names other fields in their order`)
	case len(columns) != len(members):
		return fmt.Errorf("expected %d fields (%v), found %d", len(columns), columns, len(members))
	case o.Columns == nil && columns.Has(Sign):
		return errors.New("a sign may add and delete edges, or weigh them: name the fields in their order with --columns, such as src,dst,sign or src,dst,weight")
	}
	if err := slices.DeleteFunc(slices.Clone(columns), func(r Role) bool { return r == "" }).Check(); err != nil {
		return err
	}
	o.names, o.columns = names, columns
	return nil
}

// JSONID parses a field that holds an id.
func JSONID(m text.Member) (graph.ID, error) {
	switch v := m.Value; {
	case v.IsNull():
		return graph.ID{}, fmt.Errorf("%q is missing or null", m.Name)
	case v.IsString():
		return graph.ParseID(v.Text())
	case text.IsInteger(bytes.TrimPrefix(v, []byte("-"))):
		return graph.ParseID([]byte(v))
	}
	if n, ok := respelled(m.Value); ok { // 7.0 and 7 are one number to JSON
		return graph.IntID(n), nil
	}
	return graph.ID{}, fmt.Errorf("%q must be a string or an integer, not %s", m.Name, text.Quote(m.Value))
}
