package edgelist

import (
	"errors"
	"io"
	"regexp"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/text"
)

const firstRowRemedy = "give --header to skip it, or --format edgelist if it is an edge"

var (
	errCounts = errors.New("this line gives the counts of the rows after it, as in METIS and Matrix Market files: " + firstRowRemedy)
	errLone   = errors.New("this may be a header row, since its words appear nowhere else in the file: " + firstRowRemedy)
)

// An ambiguousHeader is a first row that only the whole file can show to be no
// edge: the counts of the rest, or a header of unknown words above names.
type ambiguousHeader struct {
	first   Edge
	words   bool
	width   uint64
	err     error
	rows    int64  // after the first
	largest uint64 // of their integer ids
}

var word = regexp.MustCompile(`\A\pL[\pL _.-]*\d?\z`)

// suspect notes whether the current line, which is the first row, may be a header.
func (p *Parser) suspect(lines *text.Lines, rows []row) {
	first, err := p.Parse(lines.Line())
	if err != nil || p.Forced || p.Header != "" {
		return
	}
	h := &ambiguousHeader{first: first, width: uint64(len(p.Columns)), rows: -1}
	_, srcIsInteger := first.Src.Uint64()
	_, dstIsInteger := first.Dst.Uint64()
	switch {
	case srcIsInteger && dstIsInteger && !p.Columns.Has(Time):
		p.ambiguous, h.err = h, lines.Refuse(errCounts)
	case len(p.Columns) == 2 && word.MatchString(first.Src.String()) && word.MatchString(first.Dst.String()) && mostlyLinked(rows):
		p.ambiguous, h.err, h.words = h, lines.Refuse(errLone), true
	}
}

// mostlyLinked reports whether an edge that touches no other would stand out among rows.
func mostlyLinked(rows []row) bool {
	if len(rows) < convincingRows/2 {
		return false
	}
	mentions := map[string]int{}
	for _, r := range rows {
		for _, field := range r {
			mentions[string(field)]++
		}
	}
	linked := 0
	for _, r := range rows {
		if slices.ContainsFunc(r, func(field []byte) bool { return mentions[string(field)] > 1 }) {
			linked++
		}
	}
	return linked == len(rows) || len(rows) >= convincingRows && 2*linked > len(rows) || len(rows) > 16*convincingRows
}

// observe accepts the first row as soon as a later edge shows that it is an edge too.
func (p *Parser) observe(src, dst graph.ID) {
	h := p.ambiguous
	h.rows++
	if h.rows == 0 {
		return
	}
	if h.words {
		if src == h.first.Src || src == h.first.Dst || dst == h.first.Src || dst == h.first.Dst {
			p.ambiguous = nil
		}
		return
	}
	from, _ := src.Uint64()
	to, _ := dst.Uint64()
	n, _ := h.first.Src.Uint64()
	m, _ := h.first.Dst.Uint64()
	h.largest = max(h.largest, from, to)
	if h.largest > max(n, m) || float64(h.rows) > max(float64(n), float64(m), h.first.Weight) {
		p.ambiguous = nil
	}
}

// HeaderIsAmbiguous reports whether Conclude may yet refuse the file.
func (p *Parser) HeaderIsAmbiguous() bool { return p.ambiguous != nil }

// AcceptFirstRow takes the first row to be an edge.
func (p *Parser) AcceptFirstRow() { p.ambiguous = nil }

// Conclude follows the last row, and refuses a file whose first was no edge.
func (p *Parser) Conclude() error {
	if h := p.ambiguous; h != nil && (h.words || h.holdsCounts()) {
		return h.err
	}
	return nil
}

func (h *ambiguousHeader) holdsCounts() bool {
	n, _ := h.first.Src.Uint64()
	m, _ := h.first.Dst.Uint64()
	rows := uint64(max(h.rows, 0))
	switch {
	case rows < convincingRows: // so few agree by chance, unless n is no vertex of theirs
		return rows > 2 && h.width == 2 && m == rows && h.largest+1 == n
	case h.width == 3 && h.first.Weight == float64(rows) && h.largest == max(n, m):
		return true // a matrix's rows, columns and entries
	case h.largest != n && h.largest+1 != n:
		return false
	}
	// Vertices and edges, above the edges or above a regular graph's adjacency lists.
	return m == rows || n == rows && 2*m == n*h.width
}

// Vet reads a file for as long as its first row may be a header, and returns what
// Conclude would. It leaves any other fault to the reader that follows it.
func Vet(lines *text.Lines, opts Options) error {
	parser, err := start(lines, opts)
	for err == nil && parser.HeaderIsAmbiguous() {
		if _, _, bad := parser.Row(lines); bad != nil && opts.BadLine == nil {
			break
		}
		for ok := true; ok && parser.HeaderIsAmbiguous(); {
			_, _, _, ok = parser.Fast(lines)
		}
		if _, err = lines.Next(); errors.Is(err, io.EOF) {
			return parser.Conclude()
		}
	}
	return nil
}
