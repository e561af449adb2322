package edgelist

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// idNames are the folded names that a header row gives to a column of ids.
var idNames = strings.Fields("id ids node nodes nodeid vertex vertices vertexid vid")

// ReadVertices streams a file with an id on each line. Under a header row
// there may be other columns, which are skipped. It describes what it read.
func ReadVertices(lines *text.Lines, forced bool, visit func(storage.ID) error) (string, error) {
	return readVertexRows(lines, forced, "vertex list", func(t *vertexTable, id storage.ID, values row) error {
		if t.header == "" && len(values) > 0 {
			return fmt.Errorf("expected one id, found %d fields separated by %v: quote the id, or add a header row that calls its column id", len(values)+1, t.separator)
		}
		return visit(id)
	})
}

// ReadAttribute streams a file of `id value…` rows, and describes what it read.
// The slice of values is reused.
func ReadAttribute(lines *text.Lines, forced bool, visit func(storage.ID, []string) error) (string, error) {
	var values []string
	return readVertexRows(lines, forced, "attribute file", func(t *vertexTable, id storage.ID, fields row) error {
		switch {
		case len(fields) == 0:
			return fmt.Errorf("expected an id and a value, separated by %v", t.separator)
		case t.header != "" && len(fields)+1 != t.width:
			return fmt.Errorf("found %d fields separated by %v, but the header row has %d", len(fields)+1, t.separator, t.width)
		}
		values = values[:0]
		for _, field := range fields {
			if len(field) == 0 {
				return fmt.Errorf("value %d is empty", len(values)+1)
			}
			values = append(values, string(field))
		}
		return visit(id, values)
	})
}

// A vertexTable is the layout of a file with a row for each vertex.
type vertexTable struct {
	separator text.Separator
	header    string
	width     int  // of the first row, less any row number
	id        int  // the column of ids
	indexed   bool // the first column is pandas' row numbers
}

func readVertexRows(lines *text.Lines, forced bool, kind string, visit func(*vertexTable, storage.ID, row) error) (string, error) {
	if _, err := lines.Next(); errors.Is(err, io.EOF) {
		return kind + " with no rows", nil
	} else if err != nil {
		return "", err
	}
	ahead := lines.Ahead()
	table, err := detectVertexTable(lines.Line(), ahead)
	if err != nil {
		return "", lines.Errorf("%w", err)
	}
	var splitter text.Splitter
	for line := lines.Line(); err == nil; line, err = lines.Next() {
		if string(line) == table.header {
			continue
		}
		id, values, err := table.parse(&splitter, line, forced)
		if err == nil {
			err = visit(table, id, values)
		}
		if err != nil {
			return "", lines.Errorf("%w", err)
		}
	}
	if !errors.Is(err, io.EOF) {
		return "", err
	}
	if table.width > 1 {
		kind += fmt.Sprintf(", separated by %v", table.separator)
	}
	if table.header != "" {
		kind += ", header row " + text.Quote([]byte(table.header))
	}
	return kind, nil
}

func (t *vertexTable) parse(splitter *text.Splitter, line []byte, forced bool) (storage.ID, row, error) {
	fields, err := splitter.Split(line, t.separator)
	if err != nil {
		return storage.ID{}, nil, err
	}
	if fields = text.Filled(fields); len(fields) <= t.id {
		return storage.ID{}, nil, fmt.Errorf("no id in column %d", t.id+1)
	}
	id, err := parseID(fields[t.id], forced)
	fields = slices.Delete(fields, t.id, t.id+1)
	if t.indexed {
		fields = fields[1:]
	}
	return id, fields, err
}

func detectVertexTable(line []byte, ahead [][]byte) (*vertexTable, error) {
	t := &vertexTable{separator: text.DetectSeparator(line)}
	first, err := new(text.Splitter).Split(line, t.separator)
	if err != nil {
		return nil, err
	}
	first = text.Filled(first)
	t.width = len(first)
	rows := sampleRows(ahead, t.separator)
	if len(first) == 0 || slices.ContainsFunc(first, text.IsNumber) {
		return t, nil
	}

	// Beyond the first column the name of the ids might be a value, such as "node".
	named := slices.IndexFunc(first, isIDName)
	if named == 0 || named > 0 && (len(first[0]) == 0 || count(rows, named, text.IsInteger) > 0) {
		t.header, t.id = string(line), named
		if t.indexed = len(first[0]) == 0; t.indexed {
			t.width--
		}
		return t, nil
	}
	if second := secondRow(ahead); len(second) > 1 && isIDName(second[0]) {
		return nil, errTitle
	}
	for column := range first {
		if len(rows) == 0 || count(rows, column, text.IsNumber) < len(rows) {
			continue
		}
		if len(rows) < convincingRows {
			return nil, errors.New("cannot tell whether this is a header row: start a header with #, or put a header row that starts with id above data")
		}
		t.header = string(line)
	}
	return t, nil
}

func isIDName(field []byte) bool { return slices.Contains(idNames, foldName(field)) }
