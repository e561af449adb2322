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

// A doubt is about a first row that only the whole file can show to be no
// edge: the counts of the rest, or a header of unknown words above names.
type doubt struct {
	first   Edge
	words   bool
	width   uint64
	err     error
	rows    int64  // after the first
	largest uint64 // of their integer ids
}

var word = regexp.MustCompile(`\A\pL[\pL _.-]*\d?\z`)

// suspect starts a doubt about the current line, which is the first row.
func (p *Parser) suspect(lines *text.Lines, rows []row) {
	first, err := p.Parse(lines.Line())
	if err != nil || p.Forced || p.Header != "" {
		return
	}
	d := &doubt{first: first, width: uint64(len(p.Columns)), rows: -1}
	_, srcIsInteger := first.Src.Uint64()
	_, dstIsInteger := first.Dst.Uint64()
	switch {
	case srcIsInteger && dstIsInteger && !p.Columns.Has(Time):
		p.doubt, d.err = d, lines.Refuse(errCounts)
	case len(p.Columns) == 2 && word.MatchString(first.Src.String()) && word.MatchString(first.Dst.String()) && mostlyLinked(rows):
		p.doubt, d.err, d.words = d, lines.Refuse(errLone), true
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

// observe drops the doubt as soon as an edge settles it.
func (p *Parser) observe(src, dst graph.ID) {
	d := p.doubt
	if d.rows++; d.rows == 0 {
		return
	}
	if d.words {
		if src == d.first.Src || src == d.first.Dst || dst == d.first.Src || dst == d.first.Dst {
			p.doubt = nil
		}
		return
	}
	from, _ := src.Uint64()
	to, _ := dst.Uint64()
	n, _ := d.first.Src.Uint64()
	m, _ := d.first.Dst.Uint64()
	if d.largest = max(d.largest, from, to); d.largest > max(n, m) || float64(d.rows) > max(float64(n), float64(m), d.first.Weight) {
		p.doubt = nil
	}
}

// Doubtful reports whether Conclude may yet refuse the file.
func (p *Parser) Doubtful() bool { return p.doubt != nil }

// Trust drops any doubt about the first row.
func (p *Parser) Trust() { p.doubt = nil }

// Conclude follows the last row, and refuses a file whose first was no edge.
func (p *Parser) Conclude() error {
	if d := p.doubt; d != nil && (d.words || d.holdsCounts()) {
		return d.err
	}
	return nil
}

func (d *doubt) holdsCounts() bool {
	n, _ := d.first.Src.Uint64()
	m, _ := d.first.Dst.Uint64()
	rows := uint64(max(d.rows, 0))
	switch {
	case rows < convincingRows: // so few agree by chance, unless n is no vertex of theirs
		return rows > 2 && d.width == 2 && m == rows && d.largest+1 == n
	case d.width == 3 && d.first.Weight == float64(rows) && d.largest == max(n, m):
		return true // a matrix's rows, columns and entries
	case d.largest != n && d.largest+1 != n:
		return false
	}
	// Vertices and edges, above the edges or above a regular graph's adjacency lists.
	return m == rows || n == rows && 2*m == n*d.width
}

// Vet reads a file for as long as its first row is in doubt, and returns what
// Conclude would. It leaves any other fault to the reader that follows it.
func Vet(lines *text.Lines, opts Options) error {
	parser, err := start(lines, opts)
	for err == nil && parser.Doubtful() {
		if _, _, bad := parser.Row(lines); bad != nil && opts.BadLine == nil {
			break
		}
		for ok := true; ok && parser.Doubtful(); {
			_, _, _, ok = parser.Fast(lines)
		}
		if _, err = lines.Next(); errors.Is(err, io.EOF) {
			return parser.Conclude()
		}
	}
	return nil
}
