// Package metis reads and writes the graph files of METIS and Chaco: a header,
// then a line for each vertex with its neighbours, counted from 1.
package metis

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"regexp"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/numbered"
	"github.com/sgpd/sgpd/tools/internal/text"
	"github.com/sgpd/sgpd/tools/internal/words"
)

type reader struct {
	*words.Scanner
	sink    graphio.Sink
	summary graphio.Summary

	n, m    uint64
	leading uint64 // the size and weights of a vertex, before its neighbours
	listed  uint64 // neighbours so far
	loops   uint64
	// Each edge adds its hash at one end and takes it away at the other.
	unmatched uint64
}

// errShort marks the end of the text before that of the graph.
var errShort = errors.New("it is truncated, or the count is wrong; a vertex with no neighbours needs its empty line")

// Read streams a graph to sink, each edge once. Messages call the text name.
func Read(source io.Reader, name string, sink graphio.Sink) (graphio.Summary, error) {
	r := &reader{Scanner: words.NewScanner(source, name, '%')}
	err := r.readHeader()
	if err == nil {
		r.sink, err = numbered.Begin(sink, r.n, true, false)
	}
	if err != nil {
		return graphio.Summary{}, r.Errorf("%w", err)
	}
	for v := uint64(1); v <= r.n; v++ {
		if !r.Line() {
			return graphio.Summary{}, r.Errorf("the METIS header declares %d vertices, and %d lines follow it: %w", r.n, v-1, errShort)
		}
		if err := r.readList(v); err != nil {
			return graphio.Summary{}, r.Errorf("METIS vertex %d: %w", v, err)
		}
	}
	for r.Line() {
		if r.Word() != nil {
			return graphio.Summary{}, r.Errorf("the file goes on after the %d vertices that its METIS header declares; an empty line is a vertex too", r.n)
		}
	}
	switch {
	case r.Err() != nil:
		err = r.Err()
	case r.listed != 2*r.m && r.listed+r.loops != 2*r.m:
		err = fmt.Errorf("%s: the METIS header declares %d edges, each listed at both ends, and the lists hold %d neighbours: it is truncated, or the count is wrong", name, r.m, r.listed)
	case r.unmatched != 0:
		err = fmt.Errorf("%s: a METIS file lists each edge at both ends with one weight, and this one does not", name)
	}
	return r.summary, err
}

var formatCode = regexp.MustCompile(`\A0*[01]{1,3}\z`)

func (r *reader) readHeader() (err error) {
	var fields [][]byte
	for len(fields) == 0 && r.Line() {
		for word := r.Word(); word != nil && len(fields) <= 4; word = r.Word() {
			fields = append(fields, bytes.Clone(word))
		}
	}
	if len(fields) < 2 || len(fields) > 4 {
		return errors.New("a METIS file starts with its counts of vertices and edges, and perhaps a format code and a count of vertex weights")
	}
	if r.n, err = numbered.VertexCount(fields[0]); err != nil {
		return fmt.Errorf("METIS header: %w", err)
	}
	if r.m, err = numbered.Natural(fields[1], "edge count"); err != nil {
		return fmt.Errorf("METIS header: %w", err)
	}
	code, weights := "000", uint64(0)
	if len(fields) > 2 {
		if !formatCode.Match(fields[2]) {
			return fmt.Errorf("the METIS format code %s is not up to three digits of 0 and 1", text.Quote(fields[2]))
		}
		code += string(fields[2])
		code = code[len(code)-3:]
	}
	if len(fields) > 3 {
		if weights, err = numbered.Natural(fields[3], "count of vertex weights"); err != nil {
			return err
		}
	}
	switch {
	case code[1] == '1':
		weights = max(weights, 1)
	case weights > 0:
		return errors.New("the METIS header has a count of vertex weights, and its format code says that there are none")
	}
	r.leading, r.summary.Weighted = uint64(code[0]-'0')+weights, code[2] == '1'
	r.summary.Description = fmt.Sprintf("METIS (undirected), vertices 1 to %d", r.n)
	if r.summary.Weighted {
		r.summary.Description += ", with edge weights"
	}
	if r.leading > 0 {
		r.summary.Description += ", vertex weights and sizes skipped"
	}
	return nil
}

func (r *reader) readList(u uint64) error {
	for range r.leading {
		if word := r.Word(); !text.IsNumber(word) {
			return fmt.Errorf("expected its size and weights, %d numbers in all, and found %s", r.leading, text.Quote(word))
		}
	}
	for word := r.Word(); word != nil; word = r.Word() {
		v, err := numbered.Vertex(word, r.n)
		if err != nil {
			return err
		}
		r.listed++
		if r.listed > 2*r.m {
			return fmt.Errorf("the lists hold more than both ends of the %d edges declared", r.m)
		}
		entry := numbered.Entry{Src: u, Dst: v, Weight: 1}
		if r.summary.Weighted {
			word = r.Word()
			if word == nil {
				return fmt.Errorf("neighbour %d has no weight", v)
			}
			if entry.Weight, err = numbered.Weight(word); err != nil {
				return err
			}
		}
		switch {
		case u > v:
			r.unmatched -= hash(v, u, entry.Weight)
			continue
		case u < v:
			r.unmatched += hash(u, v, entry.Weight)
		default:
			r.loops++
		}
		r.summary.Edges++
		if err := entry.Send(r.sink); err != nil {
			return err
		}
	}
	return nil
}

func hash(u, v uint64, weight float64) uint64 {
	mix := func(x uint64) uint64 {
		high, low := bits.Mul64(x^0x6a09e667f3bcc909, 0x9e3779b97f4a7c15)
		return high ^ low
	}
	return mix(mix(mix(u<<32|v)) + math.Float64bits(weight+0))
}

// Resembles reports whether a file that begins with head is sound METIS as far
// as that goes, and could not be an edge list: its lines differ in width.
func Resembles(head []byte) bool {
	widths, rows := map[int]int{}, text.Sample(head, false)
	for _, row := range rows {
		widths[len(bytes.Fields(row))]++
	}
	if len(widths) < 2 {
		return false
	}
	if _, err := Read(bytes.NewReader(head), "", discard{}); err == nil {
		return true
	}
	// The counts of a part cannot be checked, so an edge list with a few bad
	// lines must not pass.
	for _, count := range widths {
		if 10*count > 9*len(rows) {
			return false
		}
	}
	_, err := Read(bytes.NewReader(head[:bytes.LastIndexAny(head, "\r\n")+1]), "", discard{})
	return len(head) >= longHead && len(widths) > 2 && errors.Is(err, errShort)
}

// longHead is the length from which a head may be only part of its file.
const longHead = 32 << 10

type discard struct{}

func (discard) Declare(uint64) error                { return nil }
func (discard) DeclareFromOne(uint64) error         { return nil }
func (discard) Vertex(graph.ID) error               { return nil }
func (discard) Edge(_, _ graph.ID, _ float64) error { return nil }
