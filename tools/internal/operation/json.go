package operation

import (
	"errors"
	"fmt"
	"strings"

	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// A field is a name in an operation's object.
type field uint8

const (
	opField field = iota
	srcField
	dstField
	weightField
	idField
	nameField
	valueField
	timeField
	fieldCount
)

var fieldNames = [fieldCount][]byte{[]byte("op"), []byte("src"), []byte("dst"), []byte("weight"), []byte("id"), []byte("name"), []byte("value"), []byte("time")}

// takes has a bit for each field of a kind, beside op and time.
var takes = [...]uint{
	AddEdge:      1<<srcField | 1<<dstField | 1<<weightField,
	DeleteEdge:   1<<srcField | 1<<dstField,
	AddVertex:    1 << idField,
	DeleteVertex: 1 << idField,
	SetAttribute: 1<<idField | 1<<nameField | 1<<valueField,
	Commit:       0,
}

func fieldOf(name []byte) field {
	for f, known := range fieldNames {
		if string(name) == string(known) {
			return field(f)
		}
	}
	for f, known := range fieldNames {
		if strings.EqualFold(string(name), string(known)) {
			return field(f)
		}
	}
	return fieldCount
}

func jsonKind(op []byte) Kind {
	switch string(op) {
	case "add_edge":
		return AddEdge
	case "delete_edge":
		return DeleteEdge
	case "add_vertex":
		return AddVertex
	case "delete_vertex":
		return DeleteVertex
	case "set_attribute":
		return SetAttribute
	case "commit":
		return Commit
	}
	return None
}

// JSON parses operations that are JSON objects. One without an op is an edge.
type JSON struct {
	Edges edgelist.Objects

	members []text.Member
	values  [fieldCount]text.Value
}

// Parse parses one object. It refuses fields that the operation does not have,
// since a misspelled one would otherwise be lost unnoticed.
func (j *JSON) Parse(object []byte) (o Operation, err error) {
	if j.members, err = text.Members(j.members[:0], object); err != nil {
		return o, err
	}
	var unknown []byte
	clear(j.values[:])
	for _, m := range j.members {
		switch f := fieldOf(m.Name); {
		case f == fieldCount:
			unknown = m.Name[:len(m.Name):len(m.Name)]
		case j.values[f] != nil:
			return o, fmt.Errorf("field %q is given twice", m.Name)
		default:
			j.values[f] = m.Value
		}
	}
	op := j.values[opField]
	if op == nil || j.Edges.Columns != nil {
		edge, err := j.Edges.Parse(j.members)
		return OfEdge(&edge), err
	}
	if unknown != nil {
		return o, fmt.Errorf("unknown field %s: the fields are op, src, dst, weight, id, name, value and time", text.Quote(unknown))
	}
	o = (Operation{Kind: jsonKind(op.Text()), Weight: 1})
	if o.Kind == None {
		return o, fmt.Errorf("unknown op %s: the ops are add_edge, delete_edge, add_vertex, delete_vertex, set_attribute and commit", text.Quote(op.Text()))
	}
	for f := srcField; f < timeField; f++ {
		if takes[o.Kind]>>f&1 == 0 && !j.values[f].IsNull() {
			return o, fmt.Errorf("%s takes no %q", op.Text(), fieldNames[f])
		}
	}
	if when := j.values[timeField]; j.Edges.Timed && !when.IsNull() {
		if o.Time, err = text.Time(when.Text()); err != nil {
			return o, err
		}
	}
	err = j.fill(&o)
	return o, err
}

// Forget drops what Parse keeps of the last object's text.
func (j *JSON) Forget() {
	clear(j.members[:cap(j.members)])
	clear(j.values[:])
}

// OfEdge returns the operation that a row of an edge list stands for.
func OfEdge(e *edgelist.Edge) Operation {
	o := Operation{Kind: AddEdge, Src: e.Src, Dst: e.Dst, Weight: e.Weight, Time: e.Time}
	if e.Delete {
		o.Kind = DeleteEdge
	}
	return o
}

func (j *JSON) member(f field) text.Member {
	return text.Member{Name: fieldNames[f], Value: j.values[f]}
}

func (j *JSON) fill(o *Operation) (err error) {
	switch o.Kind {
	case AddEdge, DeleteEdge:
		if o.Src, err = edgelist.JSONID(j.member(srcField)); err != nil {
			return err
		}
		if o.Dst, err = edgelist.JSONID(j.member(dstField)); err == nil && !j.values[weightField].IsNull() {
			o.Weight, err = text.Weight(j.values[weightField].Text())
		}
	case AddVertex, DeleteVertex:
		o.Src, err = edgelist.JSONID(j.member(idField))
	case SetAttribute:
		if o.Src, err = edgelist.JSONID(j.member(idField)); err != nil {
			return err
		}
		if o.Name, err = scalar(j.values[nameField], "name"); err != nil {
			return err
		}
		if o.Values, err = scalars(j.values[valueField]); err != nil {
			return err
		}
		return o.checkAttribute()
	}
	return err
}

func scalar(v text.Value, name string) (string, error) {
	switch {
	case v.IsNull():
		return "", fmt.Errorf("%q is missing or null", name)
	case v.IsNested():
		return "", fmt.Errorf("%q must be a string or a number", name)
	}
	return string(v.Text()), nil
}

var errManyValues = errors.New("an attribute has at most 65,536 values")

func scalars(v text.Value) (values []string, err error) {
	add := func(n int, element text.Value) error {
		if n > text.MaxFields {
			return errManyValues
		}
		value, err := scalar(element, "value")
		values = append(values, value)
		return err
	}
	switch {
	case v.IsNull():
	case v[0] == '[':
		err = text.Elements(v, add)
	default:
		err = add(1, v)
	}
	return values, err
}
