package server

import (
	"errors"
	"math"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
)

// read looks at the analysis that the path names. If it is stale, computing it
// goes on though the client leaves. The next version waits for look, which must
// therefore not write to the client unless it has detached the results.
func (s *Server) read(c *call, look func(*engine.Results) error) error {
	name := c.r.PathValue("name")
	return s.blameIfFailed(name, s.engine.Read(s.life, name, look))
}

func (s *Server) result(c *call) error {
	id := c.id()
	if c.bad != nil {
		return c.bad
	}
	body := s.newSpool(shortReply)
	defer body.Close()
	err := s.read(c, func(r *engine.Results) error {
		row, err := r.Get(id)
		if err != nil {
			return err
		}
		e := api.NewEncoder(body) // of an api.Result
		e.Raw("{")
		e.RowMembers(row, r.LabelColumn() != "")
		e.Raw(",")
		e.HeadingMembers(headingOf(r))
		e.Raw("}\n")
		return e.Flush()
	})
	if err != nil {
		return err
	}
	return body.sendTo(c, jsonType)
}

// widthBytes returns what reading the analysis takes for its columns. It waits
// for a stale analysis to be computed, which a request must not do while it holds memory.
func (s *Server) widthBytes(c *call) (bytes int64, err error) {
	err = s.read(c, func(r *engine.Results) error {
		bytes = int64(len(r.Columns())) * laneBytes
		return nil
	})
	return bytes, err
}

const (
	// quickRows is the most rows that are made while the next version waits.
	quickRows = 1000
	// pageRows is the most that the engine holds in order to rank any number.
	pageRows = 1 << 14
)

// A rowSource visits the rows of a reply, and returns what follows them.
type rowSource func(r *engine.Results, visit func(engine.Row) error) (api.Ending, error)

// A rowsRequest describes a reply of rows from one version.
type rowsRequest struct {
	format string
	// count is about how many rows there are, and memory is what their source takes.
	count  int
	memory int64
	source rowSource
}

// replyRows reserves memory for a reply of rows, and sends it.
func (s *Server) replyRows(c *call, rows rowsRequest) error {
	if c.bad != nil {
		return c.bad
	}
	width, err := s.widthBytes(c)
	if err != nil {
		return err
	}
	from, writer := s.limits.reads, table.Format(rows.format).Memory()
	need := rowsBytes + width + rows.memory + writer
	lane := new(share)
	if writer > 0 {
		from = s.limits.bodies
	} else if rows.count >= quickRows {
		lane, err = s.limits.longReads.take(c.r.Context(), need)
		if err != nil {
			return err
		}
		defer lane.release()
		need = lane.size
	}
	reserved, err := from.take(c.r.Context(), need)
	if err != nil {
		return err
	}
	defer reserved.release()
	return s.sendRows(c, rows, reserved, lane)
}

// sendRows spools the rows, and releases the shares before it waits for the client.
func (s *Server) sendRows(c *call, rows rowsRequest, shares ...*share) error {
	body := s.newSpool(spoolMemory)
	defer body.Close()
	err := s.read(c, func(r *engine.Results) error {
		if rows.count > quickRows {
			r.Detach()
		}
		c.setVersion(r.Version())
		w := newRowWriter(c.longReply(body), rows.format, r)
		ending, err := rows.source(r, w.write)
		if err != nil {
			return err
		}
		return w.end(ending)
	})
	if err != nil {
		return err
	}
	for _, held := range shares {
		held.release()
	}
	c.query = nil // a form's ids are no longer counted
	return body.sendTo(c, mediaTypeOf(rows.format))
}

func (s *Server) results(c *call) error { return s.replyRows(c, c.namedRows()) }

// namedRows returns the rows of the vertices that the query names.
func (c *call) namedRows() rowsRequest {
	ids := c.ids()
	if len(ids) == 0 && c.bad == nil {
		c.bad = badRequest("give the vertices, as id=A&id=B or ids=A,B")
	}
	return rowsRequest{format: c.rowFormat(), count: len(ids), source: func(r *engine.Results, visit func(engine.Row) error) (ending api.Ending, err error) {
		for _, id := range ids {
			row, err := r.Get(id)
			if errors.Is(err, engine.ErrNoVertex) {
				ending.Missing = append(ending.Missing, api.Text(id.String()))
				continue
			}
			if err == nil {
				err = visit(row)
			}
			if err != nil {
				return ending, err
			}
		}
		return ending, nil
	}}
}

// resultsOfForm is results for more ids than a URL holds. It takes one share for
// its body and its reply, since two from the same pool might never both fit.
func (s *Server) resultsOfForm(c *call) error {
	reply := rowsBytes + table.Format(c.query.Get("format")).Memory()
	// If the analysis cannot be read, sendRows says so once the form has been checked.
	width, _ := s.widthBytes(c)
	content, reserved, err := s.readBody(c, func(size int64) int64 { return copies*size + min(size, mostIDs)*rowBytes + reply + width })
	if err != nil {
		return err
	}
	defer reserved.release()
	form, err := parseParams(string(content), []string{"id", "ids"})
	if err != nil {
		return err
	}
	if c.query.Has("format") {
		form["format"] = c.query["format"]
	}
	c.query = form
	rows := c.namedRows()
	if c.bad != nil {
		return c.bad
	}
	return s.sendRows(c, rows, reserved)
}

func (s *Server) top(c *call) error {
	k, summary := c.count("k", 10, 1, math.MaxInt), c.flag("summary", false)
	rows := rowsRequest{format: c.rowFormat(), count: k, memory: tieBytes + int64(min(k, pageRows))*rankBytes}
	rows.source = func(r *engine.Results, visit func(engine.Row) error) (ending api.Ending, err error) {
		if err := r.Top(c.r.Context(), k, visit); err != nil || !summary {
			return ending, err
		}
		for _, f := range r.Summary() {
			ending.Summary = append(ending.Summary, api.Figure{Name: api.Text(f.Name), Value: api.Number(f.Value)})
		}
		return ending, nil
	}
	return s.replyRows(c, rows)
}

// path leaves it to the engine to detach the results if the path is long.
func (s *Server) path(c *call) error {
	to := c.id()
	return s.replyRows(c, rowsRequest{format: c.rowFormat(), count: quickRows, source: func(r *engine.Results, visit func(engine.Row) error) (api.Ending, error) {
		return api.Ending{}, r.Path(to, visit)
	}})
}
