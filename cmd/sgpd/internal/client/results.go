package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"slices"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
)

// Top gives rows the k best vertices, and returns the summary of the same version.
func (c *Client) Top(ctx context.Context, name string, k int, rows view.Rows) (summary []engine.Figure, err error) {
	ending, err := c.readRows(ctx, get(fmt.Sprintf("%s/top?k=%d&summary=true", analysisRoute(name), k)), rows)
	for _, figure := range ending.Summary {
		summary = append(summary, engine.Figure{Name: string(figure.Name), Value: float64(figure.Value)})
	}
	return summary, err
}

// Get gives rows those of the vertices that exist, and gives missing an
// ErrNoVertex for each of the others. Vertices beyond what one request holds may be read
// from a later version.
func (c *Client) Get(ctx context.Context, name string, ids iter.Seq[engine.ID], rows view.Rows, missing func(error)) error {
	const mostIDs, enoughBytes = 10_000, 128 << 10
	var form []byte
	all, count := &joined{rows: rows}, 0
	send := func() error {
		ending, err := c.readRows(ctx, withBody(http.MethodPost, analysisRoute(name)+"/vertices", "application/x-www-form-urlencoded", form[1:]), all)
		form, count = nil, 0
		for _, id := range ending.Missing {
			missing(fmt.Errorf("%w: %q", engine.ErrNoVertex, id))
		}
		return err
	}
	for id := range ids {
		if count == mostIDs || len(form) >= enoughBytes {
			if err := send(); err != nil {
				return err
			}
		}
		form = fmt.Appendf(form, "&id=%s", url.QueryEscape(id.String()))
		count++
	}
	if count == 0 {
		return nil
	}
	return send()
}

// joined puts the rows of several replies under the first one's heading.
type joined struct {
	rows    view.Rows
	first   *view.Heading
	changed bool
}

func (j *joined) Start(h view.Heading) {
	if j.first == nil {
		j.first = &h
		j.rows.Start(h)
	}
	j.changed = h.LabelColumn != j.first.LabelColumn || !slices.Equal(h.Columns, j.first.Columns)
}

func (j *joined) Write(row engine.Row) error {
	if j.changed {
		return errors.New("the analysis's columns changed while it was read")
	}
	return j.rows.Write(row)
}

// Path gives rows a best path to a vertex.
func (c *Client) Path(ctx context.Context, name string, to engine.ID, rows view.Rows) error {
	_, err := c.readRows(ctx, get(analysisRoute(name)+"/path?id="+url.QueryEscape(to.String())), rows)
	return err
}

// Export writes all the results of an analysis.
func (c *Client) Export(ctx context.Context, name string, w io.Writer, format table.Format) error {
	return c.copy(ctx, get(analysisRoute(name)+"/export?format="+string(format)), w)
}

// ExportGraph writes all the edges.
func (c *Client) ExportGraph(ctx context.Context, w io.Writer, format table.Format) error {
	return c.copy(ctx, get("/v1/graph/export?format="+string(format)), w)
}

func (c *Client) readRows(ctx context.Context, r request, rows view.Rows) (api.Ending, error) {
	reply, err := c.send(ctx, r)
	if err != nil {
		return api.Ending{}, err
	}
	defer reply.Body.Close()
	return decodeRows(json.NewDecoder(reply.Body), rows)
}

var errMalformed = errors.New("the daemon's rows are malformed")

// decodeRows reads an api.Rows as it arrives, holding one row at a time.
func decodeRows(d *json.Decoder, rows view.Rows) (api.Ending, error) {
	var whole api.Rows
	if err := expect(d, '{'); err != nil {
		return whole.Ending, err
	}
	started := false
	for d.More() {
		key, err := d.Token()
		if err != nil {
			return whole.Ending, err
		}
		if key == "rows" {
			started, err = true, decodeEach(d, whole.Heading, rows)
		} else {
			err = decodeMember(d, key, &whole)
		}
		if err != nil {
			return whole.Ending, err
		}
	}
	err := expect(d, '}')
	if err == nil && !started {
		err = errMalformed
	}
	return whole.Ending, err
}

func decodeMember(d *json.Decoder, key json.Token, whole *api.Rows) error {
	// These two can be long, so they are not copied.
	switch key {
	case "columns":
		return decodeTexts(d, &whole.Columns)
	case "missing":
		return decodeTexts(d, &whole.Missing)
	}
	var value json.RawMessage
	if err := d.Decode(&value); err != nil {
		return err
	}
	return json.Unmarshal(fmt.Appendf(nil, "{%q:%s}", key, value), whole)
}

func decodeTexts(d *json.Decoder, texts *[]api.Text) error {
	if err := expect(d, '['); err != nil {
		return err
	}
	for d.More() {
		var text api.Text
		if err := d.Decode(&text); err != nil {
			return err
		}
		*texts = append(*texts, text)
	}
	return expect(d, ']')
}

func decodeEach(d *json.Decoder, heading api.Heading, rows view.Rows) error {
	if err := expect(d, '['); err != nil {
		return err
	}
	rows.Start(view.Heading{Version: heading.Version, LabelColumn: string(heading.LabelColumn), Columns: heading.ColumnNames()})
	for d.More() {
		var packed api.Row
		if err := d.Decode(&packed); err != nil {
			return err
		}
		row, err := heading.Unpack(packed)
		if err != nil || len(row.Values) != len(heading.Columns) {
			return errMalformed
		}
		if err := rows.Write(row); err != nil {
			return err
		}
	}
	return expect(d, ']')
}

func expect(d *json.Decoder, delimiter json.Delim) error {
	token, err := d.Token()
	if errors.Is(err, io.EOF) || err == nil && token != delimiter {
		return errMalformed
	}
	return err
}
