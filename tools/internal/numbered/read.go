// Package numbered holds what is common to the text formats that declare their
// counts and number their vertices.
package numbered

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// Begin tells sink of the vertices 1 to n, and returns what graphio.Assume does.
func Begin(sink graphio.Sink, n uint64, undirected, lightest bool) (graphio.Sink, error) {
	edges, err := graphio.Assume(sink, undirected, lightest)
	if err != nil {
		return nil, err
	}
	if counted, ok := sink.(interface{ DeclareFromOne(n uint64) error }); ok {
		return edges, counted.DeclareFromOne(n)
	}
	for v := range n {
		if err := sink.Vertex(graph.IntID(v + 1)); err != nil {
			return nil, err
		}
	}
	return edges, nil
}

// Natural parses a count or an index.
func Natural(field []byte, what string) (uint64, error) {
	n, err := strconv.ParseUint(string(field), 10, 64)
	switch {
	case errors.Is(err, strconv.ErrRange), err == nil && n > math.MaxInt64:
		return 0, fmt.Errorf("the %s %s is too large", what, text.Quote(field))
	case err != nil:
		return 0, fmt.Errorf("the %s %s is not a natural number", what, text.Quote(field))
	}
	return n, nil
}

// VertexCount parses a declared number of vertices.
func VertexCount(field []byte) (uint64, error) {
	n, err := Natural(field, "vertex count")
	if err == nil && n > graphio.MaxVertices {
		return 0, fmt.Errorf("%d vertices are declared, more than the limit of %d", n, uint64(graphio.MaxVertices))
	}
	return n, err
}

// Vertex parses one of the vertices 1 to n.
func Vertex(field []byte, n uint64) (uint64, error) {
	v, err := Natural(field, "vertex")
	switch {
	case err != nil:
		return 0, err
	case v == 0:
		return 0, errors.New("there is no vertex 0: this format counts from 1")
	case v > n:
		return 0, fmt.Errorf("vertex %d is beyond the %d declared", v, n)
	}
	return v, nil
}

// Weight parses a finite number, whose exponent may be marked as in Fortran.
func Weight(field []byte) (float64, error) {
	weight, err := text.Weight(field)
	if err != nil {
		if at := bytes.IndexAny(field, "dD"); at > 0 {
			if weight, err := text.Weight(fmt.Appendf(nil, "%se%s", field[:at], field[at+1:])); err == nil {
				return weight, nil
			}
		}
	}
	return weight, err
}

// Fields appends to fields the blank-separated words of line, as far as its capacity.
func Fields(fields [][]byte, line []byte) [][]byte {
	for field := range bytes.FieldsSeq(line) {
		if len(fields) == cap(fields) {
			break
		}
		fields = append(fields, field)
	}
	return fields
}

// An Entry is an edge between two of the vertices 1 to n.
type Entry struct {
	Src, Dst uint64
	Weight   float64
}

// ParseEntry parses two vertices and, if weighted, a weight.
func ParseEntry(fields [][]byte, n uint64, weighted bool) (e Entry, err error) {
	switch {
	case weighted && len(fields) != 3:
		return e, errors.New("expected two vertices and a weight, separated by blanks")
	case !weighted && len(fields) != 2:
		return e, errors.New("expected two vertices and no weight, separated by blanks")
	}
	if e.Src, err = Vertex(fields[0], n); err != nil {
		return e, err
	}
	if e.Dst, err = Vertex(fields[1], n); err != nil {
		return e, err
	}
	e.Weight = 1
	if weighted {
		e.Weight, err = Weight(fields[2])
	}
	return e, err
}

// FastEntry takes the next line if it is in memory, and is prefix and then an
// entry in its plainest spelling. Any other line is left for ParseEntry.
func FastEntry(lines *text.Lines, prefix string, n uint64, weighted bool) (Entry, bool) {
	rest := lines.Buffered()
	if len(rest) < len(prefix) || string(rest[:len(prefix)]) != prefix {
		return Entry{}, false
	}
	var ends [2]uint64
	var length int
	weight := 1.0
	rest = rest[len(prefix):]
	if weighted {
		weight, length = text.IntegersAndWeight(rest, text.Blanks, ends[:])
	} else {
		length = text.Integers(rest, text.Blanks, ends[:])
	}
	if length == 0 || ends[0]-1 >= n || ends[1]-1 >= n {
		return Entry{}, false
	}
	lines.Advance(len(prefix) + length)
	return Entry{ends[0], ends[1], weight}, true
}

// Send gives the entry to sink.
func (e Entry) Send(sink graphio.Sink) error {
	return sink.Edge(graph.IntID(e.Src), graph.IntID(e.Dst), e.Weight)
}

// Short returns the error of a file that ends before its declared count.
func Short(name string, found, declared uint64, what string) error {
	return fmt.Errorf("%s declares %d %s and has %d: it is truncated, or the count is wrong", name, declared, what, found)
}
