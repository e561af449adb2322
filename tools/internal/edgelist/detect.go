package edgelist

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/sgpd/sgpd/tools/internal/text"
)

// ErrTooFew says that the layout of a growing file will be clear from more rows.
var ErrTooFew = errors.New("too few rows to tell how the file is laid out")

func tooFew(err error, opts Options) error {
	if opts.Growing {
		return ErrTooFew
	}
	return err
}

// A badRow is a fault of the first row alone, so detection may start again below it.
type badRow struct{ error }

// Detect works out the layout from the current line, which is the file's first
// row, and those after it. It passes any title. What it cannot tell it refuses.
func Detect(lines *text.Lines, opts Options) (*Parser, error) {
	ahead := lines.Ahead()
	d := detector{Options: opts, preamble: lines.Preamble(), sample: append([][]byte{lines.Line()}, ahead...)}
	title, err := titleLines(d.sample, lines.Separator, IsHeader, opts)
	if title > 0 && opts.Message {
		title, err = 0, errors.New("this is neither an operation nor an edge like those after it")
	}
	if err != nil {
		return nil, lines.Refuse(err)
	}
	if title > 0 {
		d.layout.Title, d.sample = text.Quote(d.sample[0]), d.sample[title:]
	}
	d.layout.Separator = lines.Separator(d.sample[0])
	failure := d.detect()
	if errors.Is(failure, ErrTooFew) {
		return nil, failure
	}
	if err := pass(lines, title); err != nil {
		return nil, err
	}
	if bad, ok := errors.AsType[badRow](failure); ok {
		return nil, lines.Errorf("%w", bad.error)
	} else if failure != nil {
		return nil, lines.Refuse(failure)
	}
	parser := NewParser(d.layout, lines, opts)
	if !opts.Message && !opts.Growing && !d.konect {
		parser.suspect(lines, d.rows[min(1, len(d.rows)):])
	}
	return parser, nil
}

// pass moves on by n lines.
func pass(lines *text.Lines, n int) error {
	for range n {
		if _, err := lines.Next(); err != nil {
			return err
		}
	}
	return nil
}

// A detector fills in a layout from a sample.
type detector struct {
	Options
	preamble [][]byte
	sample   [][]byte // from the first row on
	rows     []row    // of data
	konect   bool
	layout   Layout
}

var dictionaryRow = regexp.MustCompile(`\A[^{]+ \{(?:'.*)?\}\s*\z`)

func (d *detector) detect() error {
	l, line := &d.layout, d.sample[0]
	l.Columns, l.Given, l.Forced = d.Columns, d.Columns != nil, d.Forced
	if !l.Given && dictionaryRow.Match(line) {
		l.Separator, l.Dictionary, l.Columns = text.Blanks, true, Columns{Source, Target, Weight}
		return nil
	}
	first, err := new(text.Splitter).Split(line, l.Separator)
	if err != nil {
		return badRow{err}
	}
	first, d.rows = text.Filled(first), sampleRows(d.sample[1:], l.Separator)
	var weights string
	weights, d.konect = l.readPreamble(d.preamble)

	names, err := d.findHeader(first)
	if err != nil {
		return err
	}
	if l.Header == "" {
		if err := d.checkFirstRow(first); err != nil {
			return err
		}
		l.Counted = !d.Forced && l.Separator == text.Commas && numbersColumns(first)
		d.rows = slices.Insert(d.rows, 0, first)
	} else if len(d.rows) == 0 && d.Growing {
		return ErrTooFew
	}
	switch {
	case l.Given:
	case names != nil:
		err = l.resolveHeader(names, d.rows, d.Options)
	case d.konect && l.Header == "" && len(first) <= 4:
		l.Columns = konectColumns(weights, len(first), d.rows)
	default:
		err = d.guessColumns(first)
	}
	if err != nil {
		return err
	}
	return d.learnSpelling()
}

// findHeader sets the header row, if first is one. If its names give the
// columns, it sets those too and returns the names.
func (d *detector) findHeader(first row) (names row, err error) {
	l := &d.layout
	var header bool
	if named := namedColumns(first); named != nil {
		header, err = isNamedHeader(first, named, d.rows, d.Options)
		if header && !l.Given {
			names, l.Columns = first, named
			if len(d.rows) > 0 && usualWidth(d.rows) == len(first)+1 && all(d.rows, 0, text.IsInteger) && d.sample[0][0] == '"' {
				names, l.Columns = slices.Insert(names, 0, nil), slices.Insert(named, 0, Unused) // R's row names have no heading
			}
		}
	} else {
		header, err = isUnknownHeader(first, d.rows, d.Options)
		if header && d.Message {
			err = errors.New("this may be a header row: start it with #, or call its columns src and dst")
		}
	}
	if header {
		l.Header = string(d.sample[0])
		l.Export = l.Header == "src,dst" || l.Header == "src,dst,weight"
	}
	return names, err
}

// checkFirstRow refuses one that would set a layout which the rest do not have.
func (d *detector) checkFirstRow(first row) error {
	width := usualWidth(d.rows)
	switch {
	case len(first) < 2:
		return badRow{errors.New("an edge needs two ids, separated by blanks, a tab, a comma or a semicolon")}
	case !d.Forced && isMETIS(first, d.rows):
		return errors.New("the rows after this differ in length: give --format metis for a METIS file, or --format adjlist for a vertex and its neighbours on each line")
	case !d.Forced && !d.Message && d.layout.Separator != text.Blanks && numbersColumns(first) && lacksIntegers(d.rows, len(first)):
		return errors.New("this row may number the columns, as pandas does: " + firstRowRemedy)
	case d.layout.Given || len(d.rows) < 3 || width == 0 || width == len(first):
		return nil
	case width < 2:
		return badRow{fmt.Errorf("this line is separated by %v, and those after it are not", d.layout.Separator)}
	}
	return badRow{fmt.Errorf("this line has %d fields, and those after it have %d: if it is a header or gives counts, give --header", len(first), width)}
}

// guessColumns gives roles to columns that have no known names.
func (d *detector) guessColumns(first row) error {
	l, width, skipped := &d.layout, len(first), 0
	if l.Header != "" {
		width = max(usualWidth(d.rows), 2)
		if len(first) > 0 && len(first[0]) == 0 {
			skipped = 1
		}
	} else {
		l.Columns = commentedColumns(d.preamble, width)
		if l.Columns != nil {
			return nil
		}
	}
	if l.Header == "" && !d.Forced && !d.Message && width > 2 && l.Separator == text.Commas && countsUp(d.rows) && !countsOn(d.rows) {
		return errors.New("the first column may number the rows, as pandas does: give --columns, such as _,src,dst or src,dst,weight")
	}
	if l.Header == "" && !d.Forced && !d.Message && width > 2 && d.timesLead(width) {
		return errors.New("the first column may hold times: give --columns, such as time,src,dst or src,dst,weight")
	}
	if l.Header != "" && len(first) > skipped+1 {
		src, dst := headerNames[foldName(first[skipped])], headerNames[foldName(first[skipped+1])]
		if src == Target || dst == Source || src == Weight || dst == Weight || src == Time || dst == Time {
			return errors.New("the header row does not name a source and a target: name the columns with --columns, such as src,dst,weight")
		}
	}
	l.Columns = append(slices.Repeat(Columns{Unused}, skipped), Source, Target)
	for column := len(l.Columns); column < width; column++ {
		var name []byte
		if l.Header != "" && len(first) == width {
			name = first[column]
		}
		role, err := d.guessRole(name, column, width)
		if err != nil {
			return err
		}
		l.Columns = append(l.Columns, role)
	}
	if l.Columns.Check() != nil || width-skipped > 4 {
		return fmt.Errorf("cannot tell what these %d fields, separated by %v, mean: name them with --columns, such as src,dst,weight,time (_ skips one)", width, l.Separator)
	}
	return nil
}

// timesLead reports whether the first column, and no other, looks like times.
// Large ids may look so too, but then the second column has some as well.
func (d *detector) timesLead(width int) bool {
	for column := 1; column < width; column++ {
		if holdsTimes(d.rows, column) != notTimes {
			return false
		}
	}
	for i := range d.rows {
		if holdsTimes(d.rows[i:i+1], 0) == notTimes {
			return false
		}
	}
	return len(d.rows) > 2 && holdsTimes(d.rows, 0) == surelyTimes
}

// countsOn reports whether rows are a path, whose second column counts up too.
func countsOn(rows []row) bool {
	return len(rows[0]) > 1 && len(rows[1]) > 1 && bytes.Equal(rows[0][1], rows[1][0]) && bytes.Equal(rows[1][1], rows[2][0])
}

func (d *detector) guessRole(name []byte, column, width int) (Role, error) {
	folded, times := foldName(name), holdsTimes(d.rows, column)
	begins := func(c byte) bool {
		return count(d.rows, column, func(f []byte) bool { return len(f) > 0 && f[0] == c }) > 0
	}
	signs := all(d.rows, column, isSign)
	switch role := headerNames[folded]; {
	case name != nil && role != "" && role != Source && role != Target && folded != "sign":
		return role, nil
	case slices.Contains(likelyWeights, folded):
		return Weight, nil
	case times == surelyTimes:
		d.layout.Guessed = true
		return Time, nil
	case times == maybeTimes, name != nil && width == 3:
		return "", fmt.Errorf("column %d may hold times or weights: name the columns with --columns, such as src,dst,time or src,dst,weight", column+1)
	case signs && (width > 3 && begins('+') || all(d.rows, column, isSignWord)):
		return Sign, nil
	case signs && (begins('+') || width > 3 && begins('-')):
		return "", fmt.Errorf("column %d may add and delete edges, or weigh them: name the columns with --columns, such as src,dst,sign or src,dst,weight", column+1)
	}
	return Weight, nil
}

// learnSpelling notes how ids and numbers are written, once the columns are known.
func (d *detector) learnSpelling() error {
	l := &d.layout
	l.learn(d.rows, slices.Index(l.Columns, Source), slices.Index(l.Columns, Target))
	if i := slices.Index(l.Columns, Weight); i >= 0 {
		l.Commas = count(d.rows, i, func(field []byte) bool { return text.HasDecimalComma(field, l.Separator) }) > 0
	}
	if i := slices.Index(l.Columns, Time); i >= 0 {
		l.Days = nearlyAll(d.rows, i, isDay)
		if d.Timed && !l.Given && !d.konect && !d.Message && all(d.rows, i, isSerialDay) {
			return fmt.Errorf("the times may be a spreadsheet's day numbers: save them as dates such as 2024-01-31, or give --columns %v if they are seconds", l.Columns)
		}
	}
	if !d.NoComments && l.Header == "" && hidesRows(d.preamble, len(l.Columns), l.Hashes) {
		return errHiddenRows
	}
	return nil
}

var errHiddenRows = errors.New("a comment at the top of the file may be a row whose id starts with #: give --no-comments if so, or put a space after its #")
