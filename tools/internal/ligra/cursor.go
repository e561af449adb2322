package ligra

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// A cursor reads the blank-separated words of a file.
type cursor struct {
	name     string
	lines    *text.Lines
	rest     []byte // of the current line
	ended    bool
	weighted bool

	vertices, edges uint64
}

// openCursor returns a cursor at the first offset.
func openCursor(file *input.File, report bool) (*cursor, error) {
	file, err := file.Again(report)
	if err != nil {
		return nil, err
	}
	c := &cursor{name: file.Name, lines: text.NewLines(file)}
	word, err := c.word()
	if err != nil {
		return nil, err
	}
	c.weighted = string(word) == "WeightedAdjacencyGraph"
	if !c.weighted && string(word) != "AdjacencyGraph" {
		return nil, c.lines.Errorf("a Ligra file starts with AdjacencyGraph or WeightedAdjacencyGraph")
	}
	if c.vertices, err = c.integer("vertex count"); err != nil {
		return nil, err
	}
	if c.vertices > graphio.MaxVertices {
		return nil, c.lines.Errorf("more vertices than the limit of %d", uint64(graphio.MaxVertices))
	}
	if c.edges, err = c.integer("edge count"); err != nil {
		return nil, err
	}
	if c.edges > math.MaxInt64 {
		return nil, c.lines.Errorf("more edges than a file can hold")
	}
	return c, nil
}

// openSection returns a cursor that has passed skip offsets and targets.
func openSection(file *input.File, skip uint64, report bool) (*cursor, error) {
	c, err := openCursor(file, report)
	for ; err == nil && skip > 0; skip-- {
		_, err = c.integer("offset or target")
	}
	return c, err
}

func (c *cursor) word() ([]byte, error) {
	blank := func(b byte) bool { return b == ' ' || b == '\t' }
	for {
		for len(c.rest) > 0 && blank(c.rest[0]) {
			c.rest = c.rest[1:]
		}
		if len(c.rest) > 0 {
			break
		}
		var err error
		if c.rest, err = c.lines.Next(); errors.Is(err, io.EOF) {
			c.ended = true
			return nil, fmt.Errorf("%s is truncated, or its counts (%d vertices, %d edges) are wrong: %w", c.name, c.vertices, c.edges, io.ErrUnexpectedEOF)
		} else if err != nil {
			return nil, err
		}
	}
	end := 0
	for end < len(c.rest) && !blank(c.rest[end]) {
		end++
	}
	word := c.rest[:end]
	c.rest = c.rest[end:]
	return word, nil
}

func (c *cursor) integer(what string) (uint64, error) {
	if len(c.rest) == 0 {
		var value [1]uint64
		if length := text.Integers(c.lines.Buffered(), text.Blanks, value[:]); length > 0 {
			c.lines.Advance(length)
			return value[0], nil
		}
	}
	word, err := c.word()
	if err != nil {
		return 0, err
	}
	value, err := strconv.ParseUint(string(word), 10, 64)
	if err != nil {
		return 0, c.lines.Errorf("%s %s is not a 64-bit natural number", what, text.Quote(word))
	}
	return value, nil
}

func (c *cursor) weight() (float64, error) {
	word, err := c.word()
	if err != nil {
		return 0, err
	}
	weight, err := text.Weight(word)
	if err != nil {
		return 0, c.lines.Errorf("%w", err)
	}
	return weight, nil
}
