package algorithms

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A matrix has a row for each input and a column for each output.
type matrix [][]float64

// A network is the weights of gcn or sage.
type network struct {
	layers          [][]matrix
	inputs, outputs int // of the whole network
	widest          int // among the outputs of its layers
}

// multiply writes x times one matrix of a layer, and then zeros. Past the last
// layer it writes only zeros.
func (n *network) multiply(out, x []float64, layer, which int) {
	clear(out)
	if layer >= len(n.layers) {
		return
	}
	for i, row := range n.layers[layer][which] {
		if x[i] == 0 { // common after relu, and in bags of words
			continue
		}
		for j, w := range row {
			out[j] += float64(x[i] * w)
		}
	}
}

// parseNetwork reads layers that have perLayer matrices of one shape each.
func parseNetwork(text string, perLayer int) (*network, error) {
	all, err := parseMatrices(text)
	switch {
	case err != nil:
		return nil, err
	case len(all) == 0:
		return nil, errors.New("there are no matrices")
	case len(all)%perLayer != 0:
		return nil, fmt.Errorf("each layer takes %d matrices, and the last has %d", perLayer, len(all)%perLayer)
	}
	n := &network{layers: slices.Collect(slices.Chunk(all, perLayer)), inputs: len(all[0]), outputs: len(all[0])}
	for i, layer := range n.layers {
		outputs := len(layer[0][0])
		for j, m := range layer {
			if len(m) != n.outputs || len(m[0]) != outputs {
				return nil, fmt.Errorf("matrix %d is %d×%d, but must be %d×%d: a row for each input of layer %d and a column for each output",
					i*perLayer+j+1, len(m), len(m[0]), n.outputs, outputs, i+1)
			}
		}
		n.outputs, n.widest = outputs, max(n.widest, outputs)
	}
	return n, nil
}

// parseMatrices reads numbers separated by blanks or commas. A row ends at a
// semicolon or with its line, and a matrix at a bar or a blank line. Lines that
// start with # are skipped.
func parseMatrices(text string) ([]matrix, error) {
	var all []matrix
	var m matrix
	end := func() {
		if m != nil {
			all, m = append(all, m), nil
		}
	}
	for line := range strings.Lines(strings.TrimPrefix(text, "\ufeff")) {
		line = strings.TrimSpace(line)
		if line == "" {
			end()
		} else if line[0] == '#' {
			continue
		}
		for i, rows := range strings.Split(line, "|") {
			if i > 0 {
				end()
			}
			for words := range strings.SplitSeq(rows, ";") {
				row, err := parseRow(words)
				if len(row) > 0 && m != nil && len(row) != len(m[0]) {
					err = fmt.Errorf("its length is %d, and that of the first row is %d", len(row), len(m[0]))
				}
				if err != nil {
					return nil, fmt.Errorf("matrix %d, row %d: %w", len(all)+1, len(m)+1, err)
				}
				if len(row) > 0 {
					m = append(m, row)
				}
			}
		}
	}
	end()
	return all, nil
}

func parseRow(text string) (row []float64, err error) {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
		x, err := strconv.ParseFloat(word, 64)
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
			return nil, fmt.Errorf("%.40q is not a finite number", word)
		}
		row = append(row, x)
	}
	return row, nil
}
