package server

import (
	"github.com/sgpd/sgpd/cmd/sgpd/internal/export"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
)

// beginExport returns the format that was asked for, and the memory to write it.
func (s *Server) beginExport(c *call) (table.Format, *share, error) {
	format := table.Format(c.choice("format", table.Formats()...))
	if c.bad != nil {
		return "", nil, c.bad
	}
	room, err := s.limits.streams.take(c.r.Context(), exportBytes+format.Memory())
	return format, room, err
}

func (s *Server) exportResults(c *call) error {
	format, room, err := s.beginExport(c)
	if err != nil {
		return err
	}
	defer room.release()
	return s.read(c, func(r *engine.Results) error {
		r.Detach()
		c.setVersion(r.Version())
		c.Header().Set("Content-Type", mediaTypeOf(string(format)))
		return export.Results(c.r.Context(), r, c, format)
	})
}

// exportGraph spools the edges, since writes wait until the last has been visited.
func (s *Server) exportGraph(c *call) error {
	format, room, err := s.beginExport(c)
	if err != nil {
		return err
	}
	defer room.release()
	body := s.newSpool()
	defer body.close()
	err = s.chore(c, func() error {
		version, err := export.Graph(c.r.Context(), s.engine, body, format)
		c.setVersion(version)
		return err
	})
	if err != nil {
		return err
	}
	room.shrink(exportBytes)
	return body.sendTo(c, mediaTypeOf(string(format)))
}
