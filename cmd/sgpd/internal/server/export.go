package server

import (
	"io"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/export"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
)

func (s *Server) exportResults(c *call) error {
	return s.export(c, false, func(w io.Writer, format table.Format) error {
		return s.read(c, func(r *engine.Results) error {
			r.Detach()
			c.setVersion(r.Version())
			return export.Results(c.r.Context(), r, w, format)
		})
	})
}

// exportGraph spools the edges, since writes wait until the last has been visited.
func (s *Server) exportGraph(c *call) error {
	return s.export(c, true, func(w io.Writer, format table.Format) error {
		return s.chore(c, func() error {
			version, err := export.Graph(c.r.Context(), s.engine, w, format)
			c.setVersion(version)
			return err
		})
	})
}

// export answers with what fill writes. A format with a large writer is always
// spooled, so that a slow client does not hold that memory.
func (s *Server) export(c *call, spooled bool, fill func(io.Writer, table.Format) error) error {
	format := table.Format(c.choice("format", table.Formats()...))
	if c.bad != nil {
		return c.bad
	}
	room, err := s.limits.streams.take(c.r.Context(), exportBytes)
	if err != nil {
		return err
	}
	defer room.release()
	if !spooled && format.Memory() == 0 {
		c.Header().Set("Content-Type", mediaTypeOf(string(format)))
		return fill(c, format)
	}
	writer, err := s.limits.bodies.take(c.r.Context(), format.Memory())
	if err != nil {
		return err
	}
	defer writer.release()
	body := s.newSpool()
	defer body.close()
	if err := fill(body, format); err != nil {
		return err
	}
	writer.release()
	return body.sendTo(c, mediaTypeOf(string(format)))
}
