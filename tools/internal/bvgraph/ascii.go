package bvgraph

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
)

var asciiExtension = regexp.MustCompile(`(?i)\.graph-txt(?:\.(?:gz|zst|bz2|xz))?\z`)

// IsASCII reports whether path is named as an ASCIIGraph is.
func IsASCII(path string) bool { return asciiExtension.MatchString(path) }

// ReadASCII streams an ASCIIGraph to sink: the number of nodes, then a line of
// successors for each. A line may have any length. Messages call the text name.
func ReadASCII(text io.Reader, name string, sink graphio.Sink) (graphio.Summary, error) {
	s := asciiScanner{in: bufio.NewReaderSize(text, bufferBytes), line: 1}
	nodes, arcs, err := s.read(sink)
	if err != nil {
		return graphio.Summary{}, fmt.Errorf("%s:%d: %w", name, s.line, err)
	}
	return graphio.Summary{Description: fmt.Sprintf("ASCII WebGraph of %d vertices", nodes), Edges: arcs}, nil
}

// An asciiScanner cuts text into numbers and line ends.
type asciiScanner struct {
	in      *bufio.Reader
	line    int64
	word    []byte
	ended   bool // the last token was a line end
	afterCR bool
	open    bool // the current line is not empty
}

func (s *asciiScanner) read(sink graphio.Sink) (nodes, arcs uint64, err error) {
	if nodes, err = s.count(); err != nil {
		return 0, 0, err
	}
	if err := sink.Declare(nodes); err != nil {
		return 0, 0, err
	}
	for x := uint64(0); ; {
		word, err := s.next()
		switch {
		case errors.Is(err, io.EOF) && x < nodes:
			return 0, 0, fmt.Errorf("%w, or its count is wrong: it has lines for %d of the %d vertices; one without successors needs an empty line", errTruncated, x, nodes)
		case errors.Is(err, io.EOF):
			return nodes, arcs, nil
		case err != nil:
			return 0, 0, err
		case word == nil:
			x++
			continue
		case x >= nodes:
			return 0, 0, fmt.Errorf("there are more lines than the declared %d vertices; an empty line counts as a vertex", nodes)
		}
		successor, err := strconv.ParseUint(string(word), 10, 64)
		if err != nil || successor >= nodes {
			return 0, 0, fmt.Errorf("successor %q is not a number from 0 to %d", word, nodes-1)
		}
		if err := sink.Edge(graph.IntID(x), graph.IntID(successor), 1); err != nil {
			return 0, 0, err
		}
		arcs++
	}
}

// count reads up to the end of the first line that is not blank.
func (s *asciiScanner) count() (uint64, error) {
	const bom = "\ufeff"
	if head, _ := s.in.Peek(len(bom)); string(head) == bom { // an error comes again with the next read
		_, _ = s.in.Discard(len(bom))
	}
	word, err := s.next()
	for word == nil && err == nil {
		word, err = s.next()
	}
	if errors.Is(err, io.EOF) {
		return 0, errors.New("the file is empty: its first line should be the number of vertices")
	} else if err != nil {
		return 0, err
	}
	nodes, err := strconv.ParseUint(string(word), 10, 64)
	if err != nil || nodes > graphio.MaxVertices {
		return 0, fmt.Errorf("%q is not a number of vertices from 0 to %d", word, uint64(graphio.MaxVertices))
	}
	word, err = s.next()
	if word != nil {
		return 0, errors.New("the first line must hold only the number of vertices")
	}
	return nodes, err
}

// next returns a word, valid until the next call, or nil for a line end, which
// the last line has in any case.
func (s *asciiScanner) next() ([]byte, error) {
	const longest, dosEnd = 40, 0x1a
	if s.ended {
		s.line, s.ended = s.line+1, false
	}
	for s.word = s.word[:0]; ; {
		c, err := s.in.ReadByte()
		switch {
		case err == nil:
		case errors.Is(err, io.EOF) && len(s.word) > 0:
			return s.word, nil
		case errors.Is(err, io.EOF) && s.open:
			c = '\r'
		default:
			return nil, err
		}
		pair := s.afterCR && c == '\n'
		s.afterCR = false
		switch {
		case pair, c == dosEnd:
		case c != ' ' && c != '\t' && c != '\n' && c != '\r':
			s.word, s.open = append(s.word, c), true
			if len(s.word) > longest {
				return nil, fmt.Errorf("%q… is not a number", s.word)
			}
		case len(s.word) > 0:
			return s.word, s.in.UnreadByte()
		case c == '\n' || c == '\r':
			s.ended, s.afterCR, s.open = true, c == '\r', false
			return nil, nil
		default:
			s.open = true
		}
	}
}

// An ASCIIWriter writes an ASCIIGraph.
type ASCIIWriter struct {
	out         *bufio.Writer
	node, nodes uint64
	open        bool // the line of node has a successor
}

// NewASCIIWriter starts a graph on the vertices 0 to nodes-1.
func NewASCIIWriter(out io.Writer, nodes uint64) *ASCIIWriter {
	w := &ASCIIWriter{out: bufio.NewWriterSize(out, bufferBytes), nodes: nodes}
	fmt.Fprintln(w.out, nodes)
	return w
}

// Edge adds an edge, in ascending order. The format has no weights.
func (w *ASCIIWriter) Edge(src, dst graph.ID, _ float64) error {
	x, _ := src.Uint64()
	w.endLinesBefore(x)
	b := w.out.AvailableBuffer()
	if w.open {
		b = append(b, ' ')
	}
	w.open = true
	_, err := w.out.Write(dst.Append(b))
	return err
}

func (w *ASCIIWriter) endLinesBefore(node uint64) {
	for ; w.node < node; w.node, w.open = w.node+1, false {
		_ = w.out.WriteByte('\n') // the next Write or Flush reports it
	}
}

// Close writes the remaining lines.
func (w *ASCIIWriter) Close() error {
	w.endLinesBefore(w.nodes)
	return w.out.Flush()
}
