package parquet

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/internal/parquetfile"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// mostListed is how many columns a message names.
const mostListed = 12

// rolesOf returns the role of each column: as given, by position, or else by name.
func rolesOf(columns []parquetfile.Column, given edgelist.Columns) (edgelist.Columns, error) {
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = c.Name
	}
	roles := slices.Clone(given)
	if roles == nil {
		roles = namedRoles(names)
	}
	switch {
	case roles == nil:
		return nil, fmt.Errorf("cannot tell the ends of an edge among the columns %s: give each column's role with --columns, as in src,dst,_,weight", list(names))
	case len(roles) > len(columns):
		return nil, fmt.Errorf("--columns names %d columns, and the file has %d: %s", len(roles), len(columns), list(names))
	}
	roles = append(roles, make(edgelist.Columns, len(columns)-len(roles))...)
	for i, c := range columns {
		first := slices.Index(roles, roles[i])
		switch role := roles[i]; {
		case role == "" && c.Kind == parquetfile.Moment && given == nil:
			roles[i] = edgelist.Time
		case role == "", role == edgelist.Unused, role == edgelist.Time:
		case first < i:
			return nil, fmt.Errorf("both %s could be %s: give each column's role with --columns", list([]string{names[first], c.Name}), role)
		case c.Kind == parquetfile.Other, c.Kind == parquetfile.Moment, c.Kind == parquetfile.UUID && role != edgelist.Source && role != edgelist.Target:
			return nil, fmt.Errorf("the column %s holds %v, so it cannot be %s: give each column's role with --columns", list(names[i:i+1]), c.Kind, role)
		}
	}
	return roles, nil
}

// namedRoles also takes a table of just two columns, unless a name speaks against their order.
func namedRoles(names []string) edgelist.Columns {
	if roles := edgelist.NamedColumns(names); roles != nil {
		return roles
	}
	pair := len(names) == 2 || len(names) == 3 && names[2] == "__index_level_0__" // pandas' row numbers
	if pair && edgelist.NamedColumns([]string{names[0], "src"}) == nil && edgelist.NamedColumns([]string{names[1], "dst"}) == nil {
		return edgelist.Columns{edgelist.Source, edgelist.Target}
	}
	return nil
}

func list(names []string) string {
	var quoted []string
	for _, name := range names[:min(len(names), mostListed)] {
		quoted = append(quoted, text.Quote([]byte(name)))
	}
	if len(names) > mostListed {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-mostListed))
	}
	return strings.Join(quoted, ", ")
}

// describe says which columns are read, and which are not.
func describe(columns []parquetfile.Column, roles edgelist.Columns) (read, rest string) {
	for _, role := range []edgelist.Role{edgelist.Source, edgelist.Target, edgelist.Weight, edgelist.Sign} {
		if i := slices.Index(roles, role); i >= 0 {
			read += fmt.Sprintf(", %s as %s", list([]string{columns[i].Name}), role)
		}
	}
	var times, skipped []string
	numbers := false
	for i, c := range columns {
		switch roles[i] {
		case edgelist.Time:
			times = append(times, c.Name)
		case "", edgelist.Unused:
			skipped = append(skipped, c.Name)
			numbers = numbers || roles[i] == "" && c.Kind >= parquetfile.Integer && c.Kind <= parquetfile.Decimal && !strings.HasPrefix(c.Name, "__")
		}
	}
	if len(times) > 0 {
		rest += fmt.Sprintf(", %s as time (not kept)", list(times))
	}
	if len(skipped) > 0 {
		rest += "; skipped " + list(skipped)
	}
	if numbers && !slices.Contains(roles, edgelist.Weight) {
		rest += " (--columns can name a weight)"
	}
	return read, rest
}
