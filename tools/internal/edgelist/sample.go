package edgelist

import (
	"bytes"
	"slices"
	"strconv"
	"time"

	"github.com/sgpd/sgpd/tools/internal/text"
)

const (
	// convincingRows is how many rows must agree before a pattern is taken to be
	// more than chance.
	convincingRows = 8
	// leastTime is the least number that passes for a Unix time unless a name says so. It is in 1973.
	leastTime = 1e8
	// sampleFields bounds the memory of a sample of very wide rows.
	sampleFields = 1 << 14
)

// A row is the fields of a sampled line.
type row = [][]byte

// splitRow returns the fields of line, or none if it is bad. The reader reports it in its turn.
func splitRow(line []byte, sep text.Separator) row {
	fields, _ := new(text.Splitter).Split(line, sep)
	return text.Filled(fields)
}

func sampleRows(lines [][]byte, sep text.Separator) []row {
	var rows []row
	for total := 0; len(lines) > 0 && total < sampleFields; lines = lines[1:] {
		if fields := splitRow(lines[0], sep); len(fields) > 0 {
			rows, total = append(rows, fields), total+cap(fields)
		}
	}
	return rows
}

// count returns the number of rows whose field in the given column passes test.
func count(rows []row, column int, test func([]byte) bool) int {
	n := 0
	for _, r := range rows {
		if column < len(r) && test(r[column]) {
			n++
		}
	}
	return n
}

// all reports whether the column has values, and all of them pass test.
func all(rows []row, column int, test func([]byte) bool) bool {
	n := count(rows, column, func(field []byte) bool { return len(field) > 0 })
	return n > 0 && count(rows, column, test) == n
}

// nearlyAll is all, but for the odd bad line.
func nearlyAll(rows []row, column int, test func([]byte) bool) bool {
	n := count(rows, column, test)
	return n > 0 && 10*n >= 9*count(rows, column, func(field []byte) bool { return len(field) > 0 })
}

// mentions reports whether any field of rows passes test.
func mentions(rows []row, test func([]byte) bool) bool {
	return slices.ContainsFunc(rows, func(r row) bool { return slices.ContainsFunc(r, test) })
}

// usualWidth returns the number of fields that at least three quarters of rows have, or 0.
func usualWidth(rows []row) int {
	widths := map[int]int{}
	for _, r := range rows {
		widths[len(r)]++
		if 4*widths[len(r)] >= 3*len(rows) {
			return len(r)
		}
	}
	return 0
}

// isQuantity reports whether field is a number, with a decimal point or comma.
func isQuantity(field []byte) bool {
	return len(field) > 0 && field[0] <= '9' && (text.IsNumber(field) || text.IsNumber(text.WithPoint(field)))
}

func day(field []byte) (time.Time, bool) {
	n, err := strconv.ParseUint(string(field), 10, 64)
	if err != nil {
		return time.Time{}, false
	}
	return text.Day(n)
}

func isDay(field []byte) bool {
	_, ok := day(field)
	return ok
}

// isSerialDay reports whether field would be a spreadsheet's number for a day from 1982 to 2064.
func isSerialDay(field []byte) bool {
	days, err := text.Weight(text.WithPoint(field))
	return err == nil && days >= 30_000 && days < 60_000
}

func isDate(field []byte) bool {
	_, ok := text.Date(field)
	return ok || len(field) >= len("1/1/24") && field[0]-'0' <= 9 && bytes.Count(field, []byte("/")) == 2
}

// A verdict says whether an unnamed column holds times.
type verdict uint8

const (
	notTimes verdict = iota
	maybeTimes
	surelyTimes
)

// holdsTimes is sure of dates, and of Unix times in one unit from 1973 to 2100,
// unless they look like amounts: round, or in no order and decades apart.
func holdsTimes(rows []row, column int) verdict {
	if nearlyAll(rows, column, isDate) || nearlyAll(rows, column, isDay) {
		return surelyTimes
	}
	var values []float64
	large := count(rows, column, func(field []byte) bool {
		value, err := text.Weight(text.WithPoint(field))
		if err != nil {
			return false
		}
		values = append(values, value)
		return value >= leastTime && value < 1e19 || isDay(field)
	})
	if large == 0 || 2*large < len(values) {
		return notTimes
	}
	least, most := slices.Min(values), slices.Max(values)
	for _, unit := range []float64{1, 1e3, 1e6, 1e9} {
		if least < leastTime*unit || most > 4.1e9*unit {
			continue
		}
		recent := least >= 6e8*unit && most < 2.2e9*unit // 1989 to 2039
		if recent || len(values) >= convincingRows && slices.IsSorted(values) && least < most {
			return surelyTimes
		}
	}
	return maybeTimes
}

// isMETIS recognises a line of counts above lists of integers of many lengths.
func isMETIS(first row, rows []row) bool {
	if len(first) < 2 || len(first) > 4 || len(first) > 2 && len(bytes.Trim(first[2], "01")) > 0 || usualWidth(rows) > 0 {
		return false
	}
	ragged := 0
	for _, r := range append([]row{first}, rows...) {
		if slices.ContainsFunc(r, func(field []byte) bool { return !text.IsInteger(field) }) {
			return false
		}
		if len(r) != len(first) {
			ragged++
		}
	}
	return ragged >= 3
}

// countsUp reports whether the first column numbers the rows from 0, as pandas' index does.
func countsUp(rows []row) bool {
	for i, r := range rows {
		if string(r[0]) != strconv.Itoa(i) {
			return false
		}
	}
	return len(rows) >= convincingRows
}

// numbersColumns reports whether r is 0,1,…, which pandas writes above columns that have no names.
func numbersColumns(r row) bool {
	for i, field := range r {
		if string(field) != strconv.Itoa(i) {
			return false
		}
	}
	return true
}

// lacksIntegers reports whether several rows have no integer in one of their columns.
func lacksIntegers(rows []row, width int) bool {
	for column := range width {
		if len(rows) > 2 && all(rows, column, func(field []byte) bool { return len(field) > 0 && !text.IsInteger(field) }) {
			return true
		}
	}
	return false
}
