package edgelist

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// ReadVertices streams a file with an id on each line. Under a header row
// there may be other columns, which are skipped. It describes what it read.
func ReadVertices(lines *text.Lines, opts Options, visit func(graph.ID) error) (string, error) {
	return readVertexRows(lines, opts, "vertex list", func(t *vertexTable, id graph.ID, values row) error {
		if t.header == "" && len(values) > 0 {
			return rowFault{fmt.Errorf("expected one id, found %d fields separated by %v: quote the id, or add a header row that calls its column id", len(values)+1, t.separator)}
		}
		return visit(id)
	})
}

// ReadAttribute streams a file of `id value…` rows, and describes what it read.
// The slice of values is reused.
func ReadAttribute(lines *text.Lines, opts Options, visit func(graph.ID, []string) error) (string, error) {
	var values []string
	return readVertexRows(lines, opts, "attribute file", func(t *vertexTable, id graph.ID, fields row) error {
		switch {
		case len(fields) == 0 && t.width > 1:
			return rowFault{fmt.Errorf("expected an id and a value, separated by %v", t.separator)}
		case len(fields) == 0:
			return rowFault{fmt.Errorf("expected an id and a value, separated by %v; for a file of one name on each line, give --format names", t.separator)}
		case t.header != "" && len(fields)+1 != t.width:
			return rowFault{fmt.Errorf("found %d fields separated by %v, but the header row has %d", len(fields)+1, t.separator, t.width)}
		}
		values = values[:0]
		for _, field := range fields {
			if len(field) == 0 {
				return rowFault{fmt.Errorf("value %d is empty", len(values)+1)}
			}
			if t.separator == text.Semicolons && text.HasDecimalComma(field, t.separator) {
				field, t.commas = text.WithPoint(field), true
			} else if t.commas && text.IsGrouped(field) {
				return rowFault{fmt.Errorf("value %s stands among decimal commas, so its point may group thousands: write it without grouping", text.Quote(field))}
			}
			values = append(values, string(field))
		}
		return visit(id, values)
	})
}

// A vertexTable is the layout of a file with a row for each vertex.
type vertexTable struct {
	Spelling
	separator     text.Separator
	title, header string
	width         int  // of the first row, less any row number
	column        int  // of ids
	indexed       bool // the first column is pandas' row numbers
	commas        bool // a value had a decimal comma
	splitter      text.Splitter
}

// A rowFault is what is wrong with a row, as against a failure of its receiver.
type rowFault struct{ error }

func readVertexRows(lines *text.Lines, opts Options, kind string, visit func(*vertexTable, graph.ID, row) error) (string, error) {
	opts.Prepare(lines)
	if err := opts.next(lines); errors.Is(err, io.EOF) {
		return kind + " with no rows", nil
	} else if err != nil {
		return "", err
	}
	table, err := detectVertexTable(lines, opts)
	for ; err == nil; err = opts.next(lines) {
		failure := table.visitRow(lines.Line(), opts, visit)
		if bad, ok := errors.AsType[rowFault](failure); ok {
			failure = lines.Skip(opts.BadLine, lines.Errorf("%w", bad.error))
		} else if failure != nil {
			failure = lines.Refuse(failure)
		}
		if failure != nil {
			return "", failure
		}
	}
	if !errors.Is(err, io.EOF) {
		return "", err
	}
	return kind + table.String() + lines.Encoding(), nil
}

func (t *vertexTable) String() (s string) {
	if t.width > 1 {
		s += fmt.Sprintf(", separated by %v", t.separator)
	}
	if t.title != "" {
		s += ", title " + t.title + " skipped"
	}
	if t.header != "" {
		s += ", header row " + text.Quote([]byte(t.header))
	}
	if t.commas {
		s += ", decimal commas"
	}
	return s + t.fixes()
}

func (t *vertexTable) visitRow(line []byte, opts Options, visit func(*vertexTable, graph.ID, row) error) error {
	if string(line) == t.header {
		return nil
	}
	fields, err := t.splitter.Split(line, t.separator)
	fields = text.Filled(fields)
	if !opts.NoComments && text.IsTagged(line) {
		if len(fields) != t.width || t.column > 0 {
			return nil
		}
		var comment bool
		comment, err = t.isComment(fields, t.separator)
		if comment {
			return nil
		}
	}
	if err != nil {
		return rowFault{err}
	}
	if len(fields) <= t.column {
		return rowFault{fmt.Errorf("no id in column %d", t.column+1)}
	}
	id, err := t.id(fields[t.column], t.splitter.Quoted(t.column))
	if err != nil {
		return rowFault{err}
	}
	fields = slices.Delete(fields, t.column, t.column+1)
	if t.indexed {
		fields = fields[1:]
	}
	return visit(t, id, fields)
}

func detectVertexTable(lines *text.Lines, opts Options) (*vertexTable, error) {
	ahead := lines.Ahead()
	sample := append([][]byte{lines.Line()}, ahead...)
	title, err := titleLines(sample, lines.Separator, func(r row) bool {
		return len(r) > 1 && !slices.ContainsFunc(r, isQuantity) && (isIDName(r[0]) || isIDName(r[1]) && (len(r[0]) == 0 || isNoun(r[0])))
	}, opts)
	if err != nil {
		return nil, lines.Refuse(err)
	}
	t := &vertexTable{separator: lines.Separator(sample[title]), Spelling: Spelling{Forced: opts.Forced}}
	if title > 0 {
		t.title = text.Quote(sample[0])
	}
	first, rows := splitRow(sample[title], t.separator), sampleRows(sample[title+1:], t.separator)
	header, failure := t.findHeader(first, rows, opts)
	if header {
		t.header = string(sample[title])
	} else if len(first) > 0 {
		rows = append(rows, first)
	}
	t.commas = t.separator == text.Semicolons && mentions(rows, func(field []byte) bool { return text.HasDecimalComma(field, t.separator) })
	t.learn(rows, t.column)
	if !opts.NoComments && !t.Numeric {
		lines.Comments = text.SpacedComments
	}
	if err := pass(lines, title); err != nil || failure == nil {
		return t, err
	}
	return nil, lines.Refuse(failure)
}

// valueNames head no ids, so after one a column such as paper_id holds them.
var valueNames = []string{"label", "class", "category", "group", "community", "cluster", "value", "score"}

func (t *vertexTable) findHeader(first row, rows []row, opts Options) (bool, error) {
	t.width = len(first)
	if len(first) == 0 {
		return opts.Header, nil
	}
	t.indexed = len(first[0]) == 0 && len(first) > 1
	if t.indexed {
		t.width--
	}
	// Beyond the first column the name of the ids might be a value, such as "node".
	named := slices.IndexFunc(first, isIDName)
	if named < 0 && slices.Contains(valueNames, foldName(first[0])) {
		named = slices.IndexFunc(first, idSuffix.Match)
	}
	switch {
	case t.indexed && named < 0: // the index of a pandas Series holds the ids
		t.indexed, t.width = false, len(first)
		return true, nil
	case t.indexed, opts.Header:
		t.column = max(named, 0)
		return true, nil
	case !opts.Forced && len(first) > 1 && t.separator != text.Blanks && numbersColumns(first) && lacksIntegers(rows, 1):
		return false, errors.New("this row may number the columns, as pandas does: give --header to skip it, or --format edgelist if it is data")
	case slices.ContainsFunc(first, isQuantity):
		return false, nil
	case named == 0, named > 0 && (count(rows, named, text.IsInteger) > 0 || isNoun(first[0]) && !recurs(first, rows)):
		t.column = named
		return true, nil
	case len(rows) > 0 && !opts.Forced && isNoun(first[0]) && isNoun(first[len(first)-1]) && !recurs(first, rows):
		return true, nil
	}
	for column := range min(len(first), 64) {
		if !nearlyAll(rows, column, isQuantity) {
			continue
		}
		if len(rows) >= convincingRows {
			return true, nil
		}
		if !opts.Forced {
			return false, errors.New("cannot tell whether this is a header row: give --header to skip it, or --format edgelist if it is data")
		}
	}
	return false, nil
}
