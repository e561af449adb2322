package bvgraph

import (
	"math/bits"
	"slices"
)

// A bitWriter is the inverse of bitReader, a bit at a time.
type bitWriter struct {
	bits   []byte // '0' or '1'
	little bool
}

func (w *bitWriter) field(value uint64, width int) {
	for i := range width {
		if !w.little {
			i = width - 1 - i
		}
		w.bits = append(w.bits, '0'+byte(value>>i&1))
	}
}

func (w *bitWriter) unary(x uint64) {
	w.bits = append(append(w.bits, slices.Repeat([]byte{'0'}, int(x))...), '1')
}

func (w *bitWriter) minimalBinary(v, size uint64) {
	s := bits.Len64(size) - 1
	if short := 2<<s - size; v < short {
		w.field(v, s)
	} else {
		w.field((v+short)>>1, s)
		w.field((v+short)&1, 1)
	}
}

func (w *bitWriter) omegaBlocks(y uint64) {
	if b := bits.Len64(y) - 1; b > 0 {
		w.omegaBlocks(uint64(b))
		w.field(1, 1)
		w.field(y, b)
	}
}

func (w *bitWriter) write(c code, x uint64) {
	y := x + 1
	b := uint64(bits.Len64(y) - 1)
	switch c.family {
	case unary:
		w.unary(x)
	case gamma:
		w.unary(b)
		w.field(y, int(b))
	case delta:
		w.write(code{family: gamma}, b)
		w.field(y, int(b))
	case zeta:
		h := b / c.k
		w.unary(h)
		w.minimalBinary(y-1<<(h*c.k), 1<<((h+1)*c.k)-1<<(h*c.k))
	case golomb:
		w.unary(x / c.k)
		w.minimalBinary(x%c.k, c.k)
	case nibble:
		for digit := max(bits.Len64(x)-1, 0) / 3; digit >= 0; digit-- {
			w.field(uint64(1-min(digit, 1)), 1)
			w.field(x>>(3*digit), 3)
		}
	case omega:
		w.omegaBlocks(y)
		w.field(0, 1)
	case pi:
		w.unary(b >> c.k)
		w.field(b, int(c.k))
		w.field(y, int(b))
	}
}

func (w *bitWriter) bytes() []byte {
	data := make([]byte, (len(w.bits)+7)/8)
	for i, bit := range w.bits {
		shift := 7 - i%8
		if w.little {
			shift = i % 8
		}
		data[i/8] |= (bit - '0') << shift
	}
	return data
}

func fold(x, v int) uint64 {
	if v >= x {
		return uint64(2 * (v - x))
	}
	return uint64(2*(x-v) - 1)
}

// encode writes lists, where node x refers back[x] nodes back.
func encode(p parameters, lists [][]int, back []int) []byte {
	w := bitWriter{little: p.little}
	for x, list := range lists {
		w.write(p.outdegrees, uint64(len(list)))
		if len(list) == 0 {
			continue
		}
		if p.window > 0 {
			w.write(p.references, uint64(back[x]))
		}
		if back[x] > 0 {
			list = w.blocks(p, list, lists[x-back[x]])
		}
		if len(list) > 0 && p.minInterval > 0 {
			list = w.intervals(p, x, list)
		}
		for i, v := range list {
			if i == 0 {
				w.write(p.residuals, fold(x, v))
			} else {
				w.write(p.residuals, uint64(v-list[i-1]-1))
			}
		}
	}
	return w.bytes()
}

func (w *bitWriter) blocks(p parameters, list, from []int) (rest []int) {
	lengths := []int{0}
	for _, v := range from {
		if taking := len(lengths)%2 == 1; taking != slices.Contains(list, v) {
			lengths = append(lengths, 0)
		}
		lengths[len(lengths)-1]++
	}
	w.write(p.blockCount, uint64(len(lengths)-1))
	for i, length := range lengths[:len(lengths)-1] {
		w.write(p.blocks, uint64(length-min(i, 1)))
	}
	return slices.DeleteFunc(slices.Clone(list), func(v int) bool { return slices.Contains(from, v) })
}

func (w *bitWriter) intervals(p parameters, x int, list []int) (rest []int) {
	var runs [][]int
	for len(list) > 0 {
		n := 1
		for n < len(list) && list[n] == list[0]+n {
			n++
		}
		if n >= int(p.minInterval) {
			runs = append(runs, list[:n])
		} else {
			rest = append(rest, list[:n]...)
		}
		list = list[n:]
	}
	w.write(p.intervals, uint64(len(runs)))
	for i, run := range runs {
		if i == 0 {
			w.write(p.intervals, fold(x, run[0]))
		} else {
			w.write(p.intervals, uint64(run[0]-runs[i-1][0]-len(runs[i-1])-1))
		}
		w.write(p.intervals, uint64(len(run))-p.minInterval)
	}
	return rest
}
