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
	var result api.Result
	err := s.read(c, func(r *engine.Results) error {
		row, err := r.Get(id)
		if err == nil {
			result = api.Result{Row: api.NewRow(row, r.LabelColumn() != ""), Heading: headingOf(r)}
		}
		return err
	})
	if err != nil {
		return err
	}
	return c.reply(result)
}

const (
	// quickRows is the most rows that are made while the next version waits.
	quickRows = 1000
	// pageRows is the most that the engine holds in order to rank any number.
	pageRows = 1 << 14
)

// A rowSource visits the rows of a reply, and returns what follows them.
type rowSource func(r *engine.Results, visit func(engine.Row) error) (api.Ending, error)

// replyRows answers with about count rows of one version.
func (s *Server) replyRows(c *call, count int, rows rowSource) error {
	format := c.rowFormat()
	if c.bad != nil {
		return c.bad
	}
	from, own := s.limits.reads, table.Format(format).Memory()
	if own > 0 {
		from = s.limits.bodies
	}
	room, err := from.take(c.r.Context(), own+exportBytes/2+int64(min(count, pageRows))*rowBytes/4)
	if err != nil {
		return err
	}
	defer room.release()
	body := s.newSpool()
	defer body.close()
	err = s.read(c, func(r *engine.Results) error {
		if count > quickRows {
			r.Detach()
		}
		c.setVersion(r.Version())
		w, err := newRowWriter(body, format, r)
		if err != nil {
			return err
		}
		ending, err := rows(r, w.write)
		if err != nil {
			return err
		}
		return w.end(ending)
	})
	if err != nil {
		return err
	}
	room.release()
	return body.sendTo(c, mediaTypeOf(format))
}

func (s *Server) results(c *call) error {
	ids := c.ids()
	if len(ids) == 0 && c.bad == nil {
		return badRequest("give the vertices, as id=A&id=B or ids=A,B")
	}
	return s.replyRows(c, len(ids), func(r *engine.Results, visit func(engine.Row) error) (ending api.Ending, err error) {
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
	})
}

// resultsOfForm is results for more ids than a URL holds.
func (s *Server) resultsOfForm(c *call) error {
	content, room, err := s.readBody(c, func(size int64) int64 { return copies*size + min(size, mostIDs)*rowBytes/4 })
	if err != nil {
		return err
	}
	defer room.release()
	form, err := parseParams(string(content), []string{"id", "ids"})
	if err != nil {
		return err
	}
	if c.query.Has("format") {
		form["format"] = c.query["format"]
	}
	c.query = form
	return s.results(c)
}

func (s *Server) top(c *call) error {
	k, summary := c.count("k", 10, 1, math.MaxInt), c.flag("summary", false)
	return s.replyRows(c, k, func(r *engine.Results, visit func(engine.Row) error) (ending api.Ending, err error) {
		if err := r.Top(c.r.Context(), k, visit); err != nil || !summary {
			return ending, err
		}
		for _, f := range r.Summary() {
			ending.Summary = append(ending.Summary, api.Figure{Name: api.Text(f.Name), Value: api.Number(f.Value)})
		}
		return ending, nil
	})
}

func (s *Server) path(c *call) error {
	to := c.id()
	return s.replyRows(c, quickRows, func(r *engine.Results, visit func(engine.Row) error) (api.Ending, error) {
		return api.Ending{}, r.Path(to, visit)
	})
}
