package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
)

// errWrong marks a result that differs from the reference by more than is allowed.
var errWrong = errors.New("wrong result")

// A deviation is the error of a result: in all, over the result's size, and at
// the worst vertex, over that vertex's size.
type deviation struct{ L1, Worst float64 }

// An answer is what a result should be, with lanes values for each vertex.
type answer struct {
	values []float64
	exists []bool
	lanes  int
}

// check measures a result, and returns errWrong if it is beyond the tolerance.
func (a answer) check(got []float64, tolerance deviation) (d deviation, err error) {
	var total, size float64
	worst := 0
	for v, exists := range a.exists {
		var off, norm float64
		for i := v * a.lanes; exists && i < (v+1)*a.lanes; i++ {
			if got[i] != a.values[i] {
				off += math.Abs(got[i] - a.values[i])
			}
			if !math.IsInf(a.values[i], 0) {
				norm += math.Abs(a.values[i])
			}
		}
		total, size = total+off, size+norm
		if off == 0 {
			continue
		}
		if share := off / norm; math.IsNaN(share) || math.IsInf(share, 0) {
			return deviation{}, a.mismatch(got, v)
		} else if share > d.Worst {
			d.Worst, worst = share, v
		}
	}
	if total > 0 {
		d.L1 = total / size
	}
	if d.L1 > tolerance.L1 || d.Worst > tolerance.Worst {
		return d, fmt.Errorf("%w; the L1 error is %.2g", a.mismatch(got, worst), d.L1)
	}
	return d, nil
}

// checkExport is check for a result that must have no value at a vertex that does not exist.
func (a answer) checkExport(got []float64, tolerance deviation) (deviation, error) {
	for v, exists := range a.exists {
		if !exists && !math.IsNaN(got[v*a.lanes]) {
			return deviation{}, fmt.Errorf("%w: vertex %d should not exist", errWrong, v)
		}
	}
	return a.check(got, tolerance)
}

func (a answer) mismatch(got []float64, v int) error {
	return fmt.Errorf("%w: vertex %d has %v, not %v", errWrong, v, got[v*a.lanes:][:a.lanes], a.values[v*a.lanes:][:a.lanes])
}

// eachRow visits the fields of the lines that start with a digit. Blanks, tabs and colons separate them.
func eachRow(r io.Reader, visit func(fields [][]byte) error) error {
	var fields [][]byte
	lines := bufio.NewScanner(r)
	for number := 1; lines.Scan(); number++ {
		line := lines.Bytes()
		if len(line) == 0 || line[0] < '0' || line[0] > '9' {
			continue
		}
		fields = slices.AppendSeq(fields[:0], bytes.FieldsFuncSeq(line, func(c rune) bool { return c == ' ' || c == '\t' || c == ':' }))
		if err := visit(fields); err != nil {
			return fmt.Errorf("line %d, %q: %w", number, line, err)
		}
	}
	return lines.Err()
}

// readValues reads rows that start with a vertex and end with its values, as every system writes them.
// A vertex with no row is NaN.
func readValues(r io.Reader, vertices, lanes int) ([]float64, error) {
	values := slices.Repeat([]float64{math.NaN()}, vertices*lanes)
	return values, eachRow(r, func(fields [][]byte) error {
		v, err := strconv.Atoi(string(fields[0]))
		if err != nil || v >= vertices || len(fields) <= lanes {
			return fmt.Errorf("expected a vertex below %d and %d values", vertices, lanes)
		}
		for lane, field := range fields[len(fields)-lanes:] {
			if values[v*lanes+lane], err = strconv.ParseFloat(string(field), 64); err != nil {
				return err
			}
		}
		return nil
	})
}

// readEdges digests an edge list.
func readEdges(r io.Reader) (d digest, err error) {
	err = eachRow(r, func(fields [][]byte) error {
		if len(fields) != 2 {
			return errors.New("expected two vertices")
		}
		src, errSrc := strconv.ParseUint(string(fields[0]), 10, 31)
		dst, errDst := strconv.ParseUint(string(fields[1]), 10, 31)
		d.add(newEdge(uint32(src), uint32(dst)))
		return errors.Join(errSrc, errDst)
	})
	return d, err
}

// readAdjacency digests Ligra's format: the two counts, an offset for each vertex, then the destinations.
func readAdjacency(r io.Reader) (d digest, err error) {
	var numbers []int
	err = eachRow(r, func(fields [][]byte) error {
		n, err := strconv.Atoi(string(fields[0]))
		numbers = append(numbers, n)
		return err
	})
	if err != nil {
		return d, err
	}
	if len(numbers) < 2 || len(numbers) != 2+numbers[0]+numbers[1] {
		return d, fmt.Errorf("%w: the adjacency file's length does not fit its counts", errWrong)
	}
	offsets, src := numbers[2:][:numbers[0]], 0
	for i, dst := range numbers[2+len(offsets):] {
		for src+1 < len(offsets) && offsets[src+1] <= i {
			src++
		}
		d.add(newEdge(uint32(src), uint32(dst)))
	}
	return d, nil
}

// checkEdges compares the edges in a file with those of g.
func checkEdges(path string, read func(io.Reader) (digest, error), g *graph) error {
	got, err := readFile(path, read)
	if want := g.digest(); err == nil && got != want {
		return fmt.Errorf("%w: its %d edges are not the %d expected", errWrong, got.edges, want.edges)
	}
	return err
}

func readFile[T any](path string, read func(io.Reader) (T, error)) (result T, err error) {
	file, err := os.Open(path)
	if err != nil {
		return result, err
	}
	defer file.Close()
	if result, err = read(bufio.NewReaderSize(file, 1<<20)); err != nil {
		return result, fmt.Errorf("%s: %w", path, err)
	}
	return result, nil
}
