package server

import (
	"io"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/export"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
)

func (s *Server) exportResults(c *call) error {
	format, err := c.tableFormat()
	if err != nil {
		return err
	}
	width, err := s.widthBytes(c)
	if err != nil {
		return err
	}
	return s.export(c, format, exportBytes+width, format.Memory() == 0, func(w io.Writer) error {
		return s.read(c, func(r *engine.Results) error {
			r.Detach()
			c.setVersion(r.Version())
			return export.Results(c.r.Context(), r, w, format)
		})
	})
}

// exportGraph spools the edges, since writes wait until the last has been visited.
func (s *Server) exportGraph(c *call) error {
	format, err := c.tableFormat()
	if err != nil {
		return err
	}
	return s.export(c, format, exportBytes, false, func(w io.Writer) error {
		return s.chore(c, func() error {
			version, err := export.Graph(c.r.Context(), s.engine, w, format)
			c.setVersion(version)
			return err
		})
	})
}

func (c *call) tableFormat() (table.Format, error) {
	format := table.Format(c.choice("format", table.Formats()...))
	return format, c.bad
}

// export answers with what fill writes, which takes need bytes beside the format's
// own. If direct allows, a few exports at a time go straight to their clients. The
// others are spooled, so that slow clients never hold all the memory for exports.
func (s *Server) export(c *call, format table.Format, need int64, direct bool, fill func(io.Writer) error) error {
	// No export waits for more than slow clients can leave.
	need = min(need, s.limits.downloads.size)
	reserved, err := s.limits.streams.take(c.r.Context(), need)
	if err != nil {
		return err
	}
	defer reserved.release()
	if direct {
		if download, err := s.limits.downloads.takeNow(need); err == nil {
			defer download.release()
			c.Header().Set("Content-Type", mediaTypeOf(string(format)))
			return fill(c.longReply(c))
		}
	}
	writer, err := s.limits.bodies.take(c.r.Context(), format.Memory())
	if err != nil {
		return err
	}
	defer writer.release()
	body := s.newSpool(spoolMemory)
	defer body.Close()
	if err := fill(c.longReply(body)); err != nil {
		return err
	}
	writer.release()
	reserved.release()
	return body.sendTo(c, mediaTypeOf(string(format)))
}
