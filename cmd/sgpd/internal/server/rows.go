package server

import (
	"io"
	"strconv"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
)

// document is the format of api.Rows. The others are those of package table.
const document = "json"

func (c *call) rowFormat() string {
	return c.choice("format", append([]string{document}, table.Formats()...)...)
}

func mediaTypeOf(format string) string {
	switch table.Format(format) {
	case document:
		return jsonType
	case table.TSV:
		return "text/tab-separated-values; charset=utf-8"
	case table.CSV:
		return "text/csv; charset=utf-8"
	case table.JSONL:
		return "application/x-ndjson"
	case table.Parquet:
		return "application/vnd.apache.parquet"
	}
	return "application/octet-stream"
}

func (c *call) setVersion(version uint64) {
	c.Header().Set(api.VersionHeader, strconv.FormatUint(version, 10))
}

// A layout is what results and their watchers both know.
type layout interface {
	Version() uint64
	LabelColumn() string
	Columns() []string
}

func headingOf(l layout) api.Heading {
	return api.Heading{Version: l.Version(), LabelColumn: api.Text(l.LabelColumn()), Columns: api.Texts(l.Columns())}
}

// A rowWriter writes rows one at a time. Only a document can have an ending.
type rowWriter interface {
	write(engine.Row) error
	end(api.Ending) error
}

func newRowWriter(out io.Writer, format string, r *engine.Results) rowWriter {
	if format != document {
		return tableWriter{table.NewResults(out, table.Format(format), r.LabelColumn(), r.Columns())}
	}
	w := &documentWriter{out: api.NewEncoder(out), labeled: r.LabelColumn() != ""}
	w.out.Raw("{")
	w.out.HeadingMembers(headingOf(r))
	w.out.Raw(`,"rows":[`)
	return w
}

type tableWriter struct{ rows *table.Results }

func (w tableWriter) write(row engine.Row) error { return w.rows.Write(row.ID, row.Label, row.Values) }
func (w tableWriter) end(api.Ending) error       { return w.rows.Flush() }

// A documentWriter writes an api.Rows without holding its rows.
type documentWriter struct {
	out     *api.Encoder
	labeled bool
	written int
}

func (w *documentWriter) write(row engine.Row) error {
	w.out.Separator(w.written)
	w.out.Raw("{")
	w.out.RowMembers(row, w.labeled)
	w.out.Raw("}")
	w.written++
	return w.out.Err()
}

func (w *documentWriter) end(ending api.Ending) error {
	w.out.Raw("]")
	w.out.EndingMembers(ending)
	w.out.Raw("}\n")
	return w.out.Flush()
}
