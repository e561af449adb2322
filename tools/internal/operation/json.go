package operation

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools/internal/text"
)

var jsonKinds = map[string]Kind{
	"add_edge": AddEdge, "delete_edge": DeleteEdge, "add_vertex": AddVertex,
	"delete_vertex": DeleteVertex, "set_attribute": SetAttribute, "commit": Commit,
}

// A member is a value as it is spelled. It is nil if absent or null.
type member []byte

func (m *member) UnmarshalJSON(data []byte) error {
	if *m != nil {
		return errors.New("a field is given twice")
	}
	if string(data) != "null" {
		*m = bytes.Clone(data)
	}
	return nil
}

// scalar returns a string's contents, or the spelling of a number or boolean.
func (m member) scalar(field string) (string, error) {
	switch {
	case m == nil:
		return "", fmt.Errorf("%q is missing or null", field)
	case m[0] == '{' || m[0] == '[':
		return "", fmt.Errorf("%q must be a string or a number", field)
	case m[0] != '"':
		return string(m), nil
	}
	var s string
	err := json.Unmarshal(m, &s)
	return s, err
}

func (m member) id(field string) (storage.ID, error) {
	s, err := m.scalar(field)
	if err != nil {
		return storage.ID{}, err
	}
	// 7.0 and 7 are one number to JSON, but would be two ids.
	if m[0] != '"' && !text.IsInteger(bytes.TrimPrefix(m, []byte("-"))) {
		return storage.ID{}, fmt.Errorf("%q must be a string or an integer, not %s", field, s)
	}
	return storage.ParseID(s)
}

func (m member) values() ([]string, error) {
	if m == nil {
		return nil, nil
	}
	members := []member{m}
	if m[0] == '[' {
		members = nil
		if bytes.Count(m, []byte(",")) >= text.MaxFields {
			return nil, fmt.Errorf("more than %d values", text.MaxFields)
		}
		if err := json.Unmarshal(m, &members); err != nil {
			return nil, err
		}
	}
	values := make([]string, len(members))
	for i, value := range members {
		var err error
		if values[i], err = value.scalar("value"); err != nil {
			return nil, err
		}
	}
	return values, nil
}

type object struct {
	Op, Src, Dst, Weight, ID, Name, Value, Time member
}

// ParseJSON parses a line of JSON Lines. It refuses fields that the operation
// does not have, since a misspelled one would otherwise be lost unnoticed.
func ParseJSON(line []byte) (Operation, error) {
	if _, err := text.Check(line); err != nil {
		return Operation{}, err
	}
	var j object
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&j); err != nil {
		return Operation{}, fmt.Errorf("expected one JSON object on the line, with op, src, dst, weight, id, name, value or time: %w", err)
	}
	if len(bytes.TrimSpace(line[decoder.InputOffset():])) > 0 {
		return Operation{}, errors.New("text follows the JSON object")
	}
	op, err := j.Op.scalar("op")
	if err != nil {
		return Operation{}, err
	}
	o := Operation{Kind: jsonKinds[op], Weight: 1}
	if o.Kind == None {
		return o, fmt.Errorf("unknown op %q: the ops are add_edge, delete_edge, add_vertex, delete_vertex, set_attribute and commit", op)
	}
	onEdge := o.Kind == AddEdge || o.Kind == DeleteEdge
	for _, field := range []struct {
		name    string
		value   member
		allowed bool
	}{
		{"src", j.Src, onEdge}, {"dst", j.Dst, onEdge}, {"weight", j.Weight, o.Kind == AddEdge},
		{"id", j.ID, !onEdge && o.Kind != Commit}, {"name", j.Name, o.Kind == SetAttribute}, {"value", j.Value, o.Kind == SetAttribute},
	} {
		if field.value != nil && !field.allowed {
			return o, fmt.Errorf("%s takes no %q", op, field.name)
		}
	}
	err = j.fill(&o)
	return o, err
}

func (j *object) fill(o *Operation) (err error) {
	switch o.Kind {
	case AddEdge, DeleteEdge:
		if o.Src, err = j.Src.id("src"); err != nil {
			return err
		}
		if o.Dst, err = j.Dst.id("dst"); err != nil || j.Weight == nil {
			return err
		}
		weight, err := j.Weight.scalar("weight")
		if err == nil {
			o.Weight, err = text.Weight([]byte(weight))
		}
		return err
	case AddVertex, DeleteVertex:
		o.Src, err = j.ID.id("id")
	case SetAttribute:
		if o.Src, err = j.ID.id("id"); err != nil {
			return err
		}
		if o.Name, err = j.Name.scalar("name"); err != nil {
			return err
		}
		if o.Values, err = j.Value.values(); err != nil {
			return err
		}
		return o.checkAttribute()
	}
	return err
}
