package table

import (
	"io"
	"strconv"

	"github.com/sgpd/sgpd/storage/graph"
)

const bufferBytes = 64 << 10

// A writer gathers lines, each a run of fields with fixed text between them.
type writer struct {
	out     io.Writer
	buffer  []byte
	json    bool
	text    func([]byte, string) []byte
	number  func([]byte, float64) []byte
	leads   []string // what precedes each field
	lineEnd string
	// keys, if not nil, are the names that JSON has after each lead. They are too long to be copied into the leads.
	keys   []string
	format Format
	err    error // of a write in the middle of a line

	parquet *columnar // if set, it takes the rows instead
}

// newWriter lays out lines with the named fields. In JSON, those from nestFrom
// on go in an inner object.
func newWriter(out io.Writer, format Format, names []string, nestFrom int) writer {
	w := writer{
		out: out, buffer: make([]byte, 0, bufferBytes+bufferBytes/8), json: format == JSONL, format: format,
		text: appendTSVText, number: appendNumber, leads: make([]string, len(names)), lineEnd: "\n",
	}
	separator := "\t"
	switch format {
	case CSV:
		w.text, separator = appendCSVText, ","
	case JSONL:
		w.text, w.number, separator = appendJSONText, appendJSONNumber, ","
		w.leads[0], w.lineEnd = "{", "}\n"
	}
	if w.json && totalLength(names) > longText {
		w.keys = names
	}
	for i, name := range names {
		if i > 0 {
			w.leads[i] = separator
		}
		if !w.json {
			continue
		}
		if i == nestFrom {
			w.leads[i], w.lineEnd = `,"values":{`, "}}\n"
		}
		if w.keys == nil {
			w.leads[i] += string(appendJSONText(nil, name)) + ":"
		}
	}
	return w
}

func totalLength(texts []string) (length int) {
	for _, text := range texts {
		length += len(text)
	}
	return length
}

// appendLead appends what precedes a field.
func (w *writer) appendLead(b []byte, field int) []byte {
	b = append(b, w.leads[field]...)
	if w.keys != nil {
		b = append(w.appendText(b, w.keys[field]), ':')
	}
	return b
}

func (w *writer) header(names []string) {
	for i, name := range names {
		w.buffer = w.appendText(w.appendLead(w.buffer, i), name)
	}
	w.buffer = append(w.buffer, w.lineEnd...)
}

func (w *writer) appendID(b []byte, field int, id graph.ID) []byte {
	b = w.appendLead(b, field)
	switch n, integer := id.Uint64(); {
	case !integer:
		return w.appendText(b, id.String())
	case w.json:
		return append(strconv.AppendUint(append(b, '"'), n, 10), '"')
	default:
		return strconv.AppendUint(b, n, 10)
	}
}

// endLine takes back the buffer, with a line's fields appended to it.
func (w *writer) endLine(b []byte) error {
	b = append(b, w.lineEnd...)
	w.buffer = w.writeIfFull(b)
	return w.err
}

// writeIfFull returns the buffer b, which it has written and emptied if it was full.
func (w *writer) writeIfFull(b []byte) []byte {
	if len(b) < bufferBytes {
		return b
	}
	if w.err == nil {
		_, w.err = w.out.Write(b)
	}
	return b[:0]
}

// Flush writes the lines gathered so far. It ends a Parquet file, so it is the
// last call.
func (w *writer) Flush() error {
	if w.parquet != nil {
		return w.parquet.close()
	}
	if w.err == nil {
		_, w.err = w.out.Write(w.buffer)
	}
	w.buffer = w.buffer[:0]
	return w.err
}

// Results writes a row for each vertex. It must be flushed.
type Results struct {
	writer
	labeled bool
}

// NewResults starts a table of an id, a label unless labelColumn is empty, and
// the columns. The columns of labelled rows are the user's own strings, so JSON
// nests them, clear of the other keys.
func NewResults(out io.Writer, format Format, labelColumn string, columns []string) *Results {
	names, nestFrom := []string{"id"}, -1
	if labelColumn != "" {
		names, nestFrom = append(names, labelColumn), 2
	}
	names = append(names, columns...)
	if format == Parquet {
		return &Results{writer{parquet: newColumnar(out, names, 1, labelColumn != "")}, labelColumn != ""}
	}
	r := &Results{newWriter(out, format, names, nestFrom), labelColumn != ""}
	if !r.json {
		r.header(names)
	}
	return r
}

// Write adds a row, which has a value for each column.
func (r *Results) Write(id graph.ID, label string, values []float64) error {
	if r.parquet != nil {
		return r.parquet.row([]graph.ID{id}, label, values)
	}
	b, first := r.appendID(r.buffer, 0, id), 1
	if r.labeled {
		b, first = r.appendText(r.appendLead(b, 1), label), 2
	}
	for i, x := range values {
		b = r.number(r.appendLead(b, first+i), x)
	}
	return r.endLine(b)
}

// Edges writes a row for each edge. It must be flushed.
type Edges struct {
	writer
	weighted bool
}

// NewEdges starts an edge list. Of the text formats only CSV has a header.
func NewEdges(out io.Writer, format Format, weighted bool) *Edges {
	names := []string{"src", "dst"}
	if weighted {
		names = append(names, "weight")
	}
	if format == Parquet {
		return &Edges{writer{parquet: newColumnar(out, names, 2, false)}, weighted}
	}
	e := &Edges{newWriter(out, format, names, -1), weighted}
	switch format {
	case TSV:
		e.text, e.format = appendEdgeListText, edgeList
	case CSV:
		e.header(names)
	}
	return e
}

// Write adds an edge.
func (e *Edges) Write(src, dst graph.ID, weight float64) error {
	if e.parquet != nil {
		return e.parquet.row([]graph.ID{src, dst}, "", []float64{weight})
	}
	b := e.appendID(e.appendID(e.buffer, 0, src), 1, dst)
	if e.weighted {
		b = e.number(append(b, e.leads[2]...), weight)
	}
	return e.endLine(b)
}
