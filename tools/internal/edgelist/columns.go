package edgelist

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A Role is the meaning of a column, spelled as in --columns.
type Role string

// The roles. A sign says whether its row adds or deletes the edge.
const (
	Source Role = "src"
	Target Role = "dst"
	Weight Role = "weight"
	Time   Role = "time"
	Sign   Role = "sign"
	Unused Role = "_"
)

// Columns gives the role of each field of a row.
type Columns []Role

// ParseColumns parses the value of --columns. An empty one gives nil.
func ParseColumns(list string) (Columns, error) {
	if list == "" {
		return nil, nil
	}
	var columns Columns
	for name := range strings.SplitSeq(list, ",") {
		columns = append(columns, Role(strings.ToLower(strings.TrimSpace(name))))
	}
	if err := columns.Check(); err != nil {
		return nil, fmt.Errorf("--columns %s: %w", list, err)
	}
	return columns, nil
}

// Check refuses columns that do not describe an edge.
func (c Columns) Check() error {
	for i, role := range c {
		switch role {
		case Unused:
		case Source, Target, Weight, Time, Sign:
			if slices.Contains(c[:i], role) {
				return fmt.Errorf("two columns are %s", role)
			}
		default:
			return fmt.Errorf("unknown column %q: the names are src, dst, weight, time, sign and _", role)
		}
	}
	if !slices.Contains(c, Source) || !slices.Contains(c, Target) {
		return errors.New("both src and dst are needed")
	}
	return nil
}

func (c Columns) String() string {
	names := make([]string, len(c))
	for i, role := range c {
		names[i] = string(role)
	}
	return strings.Join(names, ",")
}

// Has reports whether a column has the role.
func (c Columns) Has(role Role) bool { return slices.Contains(c, role) }
