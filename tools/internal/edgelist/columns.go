package edgelist

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// A Role is the meaning of a column, spelled as in --columns.
type Role string

const (
	source Role = "src"
	target Role = "dst"
	weight Role = "weight"
	moment Role = "time"
	sign   Role = "sign"
	unused Role = "_"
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
		case unused:
		case source, target, weight, moment:
			if slices.Contains(c[:i], role) {
				return fmt.Errorf("two columns are %s", role)
			}
		case sign:
			return errors.New("a sign column, which adds and deletes edges, is not supported")
		default:
			return fmt.Errorf("unknown column %q: the names are src, dst, weight, time and _", role)
		}
	}
	if !slices.Contains(c, source) || !slices.Contains(c, target) {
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

// headerNames maps the names in header rows, folded by foldName, to roles.
var headerNames = func() map[string]Role {
	names := map[string]Role{"": unused}
	for role, list := range map[Role]string{
		source: "src source from start origin sender follower citing",
		target: "dst dest destination target tgt to end receiver recipient followee followed cited",
		weight: "weight weights wt w edgeweight cost length distance",
		moment: "time timestamp ts unixts unixtime date datetime createdat",
		sign:   "sign",
		unused: "id key index unnamed0 label type kind",
	} {
		for name := range strings.FieldsSeq(list) {
			names[name] = role
			if role == source || role == target {
				for _, suffix := range []string{"id", "node", "nodeid", "vertex", "vertexid", "name"} {
					names[name+suffix] = role
				}
			}
		}
	}
	for _, stem := range []string{"node", "nodeid", "vertex", "id", "user"} {
		names[stem+"1"], names[stem+"2"] = source, target
		names[stem+"a"], names[stem+"b"] = source, target
	}
	return names
}()

// foldName keeps the letters and digits of a name, in lower case.
func foldName(name []byte) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, string(name))
}

// namedColumns returns the roles in a header row, "" for a name that it does
// not know, or nil unless the row names both ends of an edge.
func namedColumns(fields [][]byte) Columns {
	columns := make(Columns, len(fields))
	for i, field := range fields {
		columns[i] = headerNames[foldName(field)]
	}
	if !slices.Contains(columns, source) || !slices.Contains(columns, target) {
		return nil
	}
	return columns
}
