package server

import (
	"cmp"
	"encoding/json"
	"io"
	"iter"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
)

const (
	defaultNeighbors = 100
	mostNeighbors    = 1000
)

func (s *Server) vertex(c *call) error {
	id, direction := c.id(), c.choice("direction", "out", "in")
	limit, cursor := c.count("limit", defaultNeighbors, 0, mostNeighbors), c.ordinal("cursor", "the next of an earlier page")
	if c.bad != nil {
		return c.bad
	}
	// The store finds one vertex at a time, and none while a batch is half finished.
	// Only the request whose turn it is holds memory meanwhile.
	turn, err := s.limits.lookups.take(c.r.Context(), 1)
	if err != nil {
		return err
	}
	defer turn.release()
	reserved, err := s.limits.reads.take(c.r.Context(), vertexBytes+int64(limit*neighborBytes+min(limit*mutation.MaxIDLength, pageIDBytes)))
	if err != nil {
		return err
	}
	defer reserved.release()
	body := s.newSpool(shortReply)
	defer body.Close()
	query := engine.PageQuery{Incoming: direction == "in", From: cursor, Limit: cmp.Or(limit, -1)}
	err = s.engine.ReadVertex(c.r.Context(), id, query, func(page engine.Page, attributes iter.Seq2[string, io.Reader]) error {
		turn.release()
		reserved.shrink(vertexBytes + pageBytes(page))
		return writeVertex(api.NewEncoder(c.longReply(body)), id, direction, page, attributes)
	})
	if err != nil {
		return err
	}
	reserved.release()
	return body.sendTo(c, jsonType)
}

func pageBytes(page engine.Page) (bytes int64) {
	for _, n := range page.Neighbors {
		bytes += int64(neighborBytes + textLength(n.ID))
	}
	return bytes
}

// textLength returns the bytes that an id holds beside itself.
func textLength(id engine.ID) int {
	if _, integer := id.Uint64(); integer {
		return 0
	}
	return len(id.String())
}

// writeVertex writes an api.Vertex.
func writeVertex(e *api.Encoder, id engine.ID, direction string, page engine.Page, attributes iter.Seq2[string, io.Reader]) error {
	e.Raw(`{"id":`)
	e.Text(id.String())
	e.Raw(`,"version":`)
	e.Uint(page.Version)
	e.Raw(`,"out_degree":`)
	e.Int(page.OutDegree)
	e.Raw(`,"in_degree":`)
	e.Int(page.InDegree)
	e.Raw(`,"attributes":{`)
	writeAttributes(e, attributes)
	e.Raw(`},"direction":`)
	e.Text(direction)
	e.Raw(`,"neighbors":[`)
	for i, n := range page.Neighbors {
		e.Separator(i)
		e.Raw(`{"id":`)
		e.Text(n.ID.String())
		e.Raw(`,"weight":`)
		e.Number(n.Weight)
		e.Raw("}")
	}
	e.Raw("]")
	if page.Next != 0 {
		e.Raw(`,"next":"`)
		e.Uint(page.Next)
		e.Raw(`"`)
	}
	e.Raw("}\n")
	return e.Flush()
}

// writeAttributes writes a member for each name, with the list of its values.
func writeAttributes(e *api.Encoder, attributes iter.Seq2[string, io.Reader]) {
	current := "" // no attribute has this name
	for name, value := range attributes {
		if name == current {
			e.Raw(",")
		} else {
			if current != "" {
				e.Raw("],")
			}
			key, _ := json.Marshal(name) // a string cannot fail
			e.Raw(string(key) + ":[")
			current = name
		}
		e.TextFrom(value)
		if e.Err() != nil {
			return
		}
	}
	if current != "" {
		e.Raw("]")
	}
}
