package streamvbyte

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/simd"
	"github.com/sgpd/sgpd/internal/testutil/sparse"
)

// atEachLevel runs a test or a benchmark at every level that has its own code here.
func atEachLevel[T interface{ Run(string, func(T)) bool }](t T, run func(T)) {
	defer func() { level = simd.Best() }()
	for _, level = range []simd.Level{simd.Go, simd.AVX2, simd.VBMI2} {
		if level <= simd.Best() {
			t.Run(level.String(), run)
		}
	}
}

// layout packs numbers a byte at a time.
func layout(numbers []uint32) []byte {
	b := make([]byte, (len(numbers)+3)/4)
	for i, x := range numbers {
		for b = append(b, byte(x)); x > 255; b[i/4] += 1 << (i % 4 * 2) {
			x /= 256
			b = append(b, byte(x))
		}
	}
	return b
}

func randomNumbers(random *rand.Rand, n int, bits uint) []uint32 {
	edges := []uint32{0, 255, 256, 1<<16 - 1, 1 << 16, 1<<24 - 1, 1 << 24, 1 << 31, math.MaxUint32}
	numbers := make([]uint32, n)
	for i := range numbers {
		numbers[i] = random.Uint32() >> (32 - random.UintN(bits+1))
		if bits == 32 && random.IntN(4) == 0 {
			numbers[i] = edges[random.IntN(len(edges))]
		}
	}
	return numbers
}

// addUp returns the numbers whose zigzag differences are given.
func addUp(zigzags []uint32, base uint32) []uint32 {
	numbers := make([]uint32, len(zigzags))
	for i, z := range zigzags {
		if z%2 == 0 {
			base += z / 2
		} else {
			base -= z/2 + 1
		}
		numbers[i] = base
	}
	return numbers
}

const longest = 2*stretch + 20

func TestLayout(t *testing.T) {
	got := Append(nil, []uint32{1, 0x0302, 0x060504, 0x0a090807, 0})
	require.Equal(t, []byte{0b11_10_01_00, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0}, got)
}

func TestEveryLevelWritesTheSameBytes(t *testing.T) {
	atEachLevel(t, func(t *testing.T) {
		random, in, out := rand.New(rand.NewPCG(1, 2)), sparse.Make[uint32](t, longest), sparse.Make[byte](t, 5*longest)
		for n := range longest {
			numbers, base := randomNumbers(random, n, 32), random.Uint32()
			if n%5 == 0 {
				numbers = slices.Repeat([]uint32{math.MaxUint32}, n)
			}
			want, room := append([]byte{7}, layout(numbers)...), slices.Repeat([]byte{7}, 1+(n+3)/4+4*n)
			require.Equal(t, want, Append(sparse.Tail(out, room)[:1], sparse.Tail(in, numbers)))
			require.Equal(t, want, AppendDeltas(sparse.Tail(out, room)[:1], sparse.Tail(in, addUp(numbers, base)), base))
		}
	})
}

// checkDecoder decodes every length, with and without bytes after it and cut
// short at every byte, between arrays that fault when overrun.
func checkDecoder[T any](t *testing.T, bits uint, decode func([]T, []byte) ([]byte, bool), expect func([]uint32) []T) {
	atEachLevel(t, func(t *testing.T) {
		random, in, out := rand.New(rand.NewPCG(3, 4)), sparse.Make[byte](t, 6*longest), sparse.Make[T](t, longest)
		for n := range longest {
			numbers := randomNumbers(random, n, bits)
			packed, got := layout(numbers), out[longest-n:]
			for _, after := range [][]byte{{}, slices.Repeat([]byte{0xff}, 1+n%70)} {
				clear(got)
				rest, ok := decode(got, sparse.Tail(in, slices.Concat(packed, after, []byte{})))
				require.True(t, ok)
				require.Equal(t, string(after), string(rest))
				require.Equal(t, expect(numbers), got)
			}
			for cut := range len(packed) {
				if _, ok := decode(got, sparse.Tail(in, packed[:cut])); ok {
					t.Fatalf("%d numbers were read from %d of their %d bytes", n, cut, len(packed))
				}
			}
		}
	})
}

func TestDecode(t *testing.T) { checkDecoder(t, 32, Decode, slices.Clone) }

func TestDecodeDeltas(t *testing.T) {
	const base = 1<<31 + 77
	checkDecoder(t, 32, func(out []uint32, b []byte) ([]byte, bool) { return DecodeDeltas(out, b, base) },
		func(numbers []uint32) []uint32 { return addUp(numbers, base) })
}

func TestDecodeFloats(t *testing.T) {
	checkDecoder(t, 32, DecodeFloats, func(numbers []uint32) []float64 {
		floats := []float64{}
		for _, x := range numbers {
			floats = append(floats, float64(x))
		}
		return floats
	})
}

func TestDecodeTotals(t *testing.T) {
	checkDecoder(t, 10, DecodeTotals, func(numbers []uint32) []uint16 {
		totals, total := []uint16{}, uint16(0)
		for _, x := range numbers {
			total += uint16(x)
			totals = append(totals, total)
		}
		return totals
	})
}

func TestTotalsThatDoNotFitAreRefused(t *testing.T) {
	atEachLevel(t, func(t *testing.T) {
		const n = 75
		for at := range n {
			for x, fits := range map[uint32]bool{math.MaxUint16 - (n - 1): true, math.MaxUint16 - (n - 2): false, math.MaxUint32: false} {
				numbers := slices.Repeat([]uint32{1}, n)
				numbers[at] = x
				_, ok := DecodeTotals(make([]uint16, n), layout(numbers))
				require.Equal(t, fits, ok, "%d at %d", x, at)
			}
		}
	})
}

func Benchmark(b *testing.B) {
	const n = 2045
	random := rand.New(rand.NewPCG(5, 6))
	numbers, out, totals, floats := randomNumbers(random, n, 20), make([]uint32, n), make([]uint16, n), make([]float64, n)
	packed, small, room := layout(numbers), layout(randomNumbers(random, n, 5)), make([]byte, 0, 5*n)
	for _, c := range []struct {
		name string
		run  func()
	}{
		{"Append", func() { Append(room, numbers) }},
		{"AppendDeltas", func() { AppendDeltas(room, numbers, 0) }},
		{"Decode", func() { Decode(out, packed) }},
		{"DecodeDeltas", func() { DecodeDeltas(out, packed, 0) }},
		{"DecodeTotals", func() { DecodeTotals(totals, small) }},
		{"DecodeFloats", func() { DecodeFloats(floats, small) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			atEachLevel(b, func(b *testing.B) {
				for b.Loop() {
					c.run()
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*n), "ns/number")
			})
		})
	}
}
