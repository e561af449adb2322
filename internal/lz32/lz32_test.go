package lz32

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/simd"
)

// crawl returns so many numbers of lists that share most of their entries with an earlier one.
func crawl(random *rand.Rand, n int) (numbers []uint32) {
	page, lists := random.Uint32(), [][]uint32{nil}
	for ; len(numbers) < n; page++ {
		earlier := lists[max(len(lists)-1-random.IntN(1+random.IntN(40))*random.IntN(2), 0)]
		list := slices.DeleteFunc(slices.Clone(earlier), func(uint32) bool { return random.IntN(8) == 0 })
		for first, length := page+random.Uint32N(1<<random.IntN(26)), 1+random.Uint32N(1<<random.IntN(5)); length > 0; length-- {
			list = append(list, first+length)
		}
		slices.Sort(list)
		lists, numbers = append(lists, list), append(numbers, slices.Compact(list)...)
	}
	return numbers[:n]
}

// eachLevel runs a test with the decoder in Go, and with the processor's best.
func eachLevel(test func()) {
	defer func(best simd.Level) { level = best }(level)
	for _, level = range []simd.Level{simd.Go, level} {
		test()
	}
}

// decode also checks that Decode stays within the capacity that it asks for.
func decode(t testing.TB, n int, b []byte, base uint32) (numbers []uint32, rest []byte, ok bool) {
	const guard = 0xdeadbeef
	memory := slices.Repeat([]uint32{guard}, Capacity(n)+64)
	numbers = memory[32:][:n:Capacity(n)]
	rest, ok = Decode(numbers, b, base)
	require.Equal(t, slices.Repeat([]uint32{guard}, 64), slices.Concat(memory[:32], memory[32+Capacity(n):]))
	return numbers, rest, ok
}

func TestTheTokensMeanWhatTheFormatSays(t *testing.T) {
	packed := []byte{
		6, 0, 4, 0, 3, 0,
		4, 7, 0, // the distances 5 and 8
		0x01, 0x92, 0x21, 0xd0, 0x31, 0x40,
		0x40, 10, 3, 40, 0xcf, 0x07, // the literals 5, -2, 20 and -1000
		0xff,
	}
	eachLevel(func() {
		numbers, rest, ok := decode(t, 13, packed, 2000)
		require.True(t, ok)
		require.Equal(t, []uint32{2005, 2003, 2023, 2024, 2025, 2026, 2003, 2023, 1023, 2025, 2023, 2024, 2025}, numbers)
		require.Equal(t, []byte{0xff}, rest)
	})
}

func TestNumbersComeBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var e Encoder
	sources := map[byte]bool{}
	for round := range 300 {
		want, base := crawl(random, 1+random.IntN(1<<(round%16))), random.Uint32()
		for i := range want {
			if round%5 == 0 { // any numbers will do, though few of these repeat
				want[i] = random.Uint32() >> random.IntN(32)
			}
		}
		packed, ok := e.Append([]byte("before"), want, base, math.MaxInt32)
		require.True(t, ok)
		for _, token := range e.tokens {
			sources[token>>sourceShift] = true
		}
		eachLevel(func() {
			got, rest, ok := decode(t, len(want), append(packed[len("before"):], "after"...), base)
			require.True(t, ok)
			require.True(t, slices.Equal(want, got))
			require.Equal(t, "after", string(rest))
		})
	}
	require.Len(t, sources, 15, "all but literals after a leading literal")
}

func TestAppendGivesUpAtItsLimit(t *testing.T) {
	var e Encoder
	numbers := crawl(rand.New(rand.NewPCG(2, 2)), 2000)
	packed, _ := e.Append(nil, numbers, 0, math.MaxInt32)
	require.Less(t, len(packed), len(numbers))
	for _, limit := range []int{len(packed) - 1, len(packed) / 4} {
		b, ok := e.Append([]byte("kept"), numbers, 0, limit)
		require.False(t, ok)
		require.Equal(t, "kept", string(b))
	}
}

func FuzzDecode(f *testing.F) {
	random := rand.New(rand.NewPCG(3, 3))
	for n := range 200 {
		packed, _ := new(Encoder).Append(nil, crawl(random, 1+n), 0, math.MaxInt32)
		packed[random.IntN(len(packed))] ^= byte(n % 2 << random.IntN(8))
		f.Add(packed, uint16(1+n))
	}
	f.Fuzz(func(t *testing.T, packed []byte, n uint16) {
		var results [][]uint32
		eachLevel(func() {
			numbers, rest, ok := decode(t, int(n%4097), packed, 7)
			if !ok {
				numbers, rest = nil, nil
			}
			results = append(results, slices.Concat(numbers, []uint32{uint32(len(rest))}))
		})
		require.Equal(t, results[0], results[1])
	})
}

func BenchmarkCrawl(b *testing.B) {
	const n, partitions = 2048, 256
	random, e := rand.New(rand.NewPCG(4, 4)), new(Encoder)
	var plain [partitions][]uint32
	var packed [partitions][]byte
	for i := range plain {
		plain[i] = crawl(random, n)
		packed[i], _ = e.Append(nil, plain[i], 0, math.MaxInt32)
	}
	measure := func(name string, step func(i int)) {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				step(i % partitions)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(n*b.N), "ns/number")
		})
	}
	buffer, numbers := make([]byte, 0, 8*n), make([]uint32, n, Capacity(n))
	measure("encode", func(i int) { e.Append(buffer, plain[i], 0, math.MaxInt32) })
	eachLevel(func() { measure("decode/"+level.String(), func(i int) { Decode(numbers, packed[i], 0) }) })
}
