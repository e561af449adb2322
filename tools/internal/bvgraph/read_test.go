package bvgraph

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sgpd/sgpd/internal/testutil/seeded"
	"github.com/sgpd/sgpd/storage/graph"
)

const class = "graphclass=it.unimi.dsi.webgraph.BVGraph\n"

var codeNames = strings.Fields("UNARY GAMMA DELTA ZETA ZETA1 ZETA2 ZETA7 GOLOMB NIBBLE OMEGA PI1 PI2 PI4")

// adjacency is a sink of successor lists.
type adjacency [][]int

func (a *adjacency) Declare(n uint64) error { *a = make(adjacency, n); return nil }
func (a *adjacency) Vertex(graph.ID) error  { return nil }
func (a *adjacency) Edge(src, dst graph.ID, _ float64) error {
	x, _ := src.Uint64()
	v, _ := dst.Uint64()
	(*a)[x] = append((*a)[x], int(v))
	return nil
}

func read(ctx context.Context, keys string, data []byte) (adjacency, error) {
	p, err := parseProperties([]byte(keys))
	if err != nil {
		return nil, err
	}
	var lists adjacency
	err = decode(ctx, p, bytes.NewReader(data), int64(len(data)), &lists, 1<<20)
	return lists, err
}

func pack(bits string) []byte {
	return (&bitWriter{bits: []byte(strings.ReplaceAll(bits, " ", ""))}).bytes()
}

func TestKnownCodewords(t *testing.T) {
	for name, words := range map[string]string{
		"UNARY":  "1 001 00000001 0000000000000001",
		"GAMMA":  "1 011 0001000 000010000",
		"DELTA":  "1 0101 00100000 001010000",
		"ZETA2":  "10 111 011000 00100000",
		"ZETA":   "100 1011 0100000 01010000",
		"GOLOMB": "10 111 00110 0000010",
		"NIBBLE": "1000 1010 1111 00011111",
		"OMEGA":  "0 110 1110000 10100100000",
		"PI2":    "100 1011 111000 01000000",
	} {
		c, err := parseCode(name, 3)
		require.NoError(t, err)
		r := newBitReader(bytes.NewReader(pack(words)), false)
		require.Equal(t, []uint64{0, 2, 7, 15}, []uint64{r.read(c), r.read(c), r.read(c), r.read(c)}, name)
		require.EqualValues(t, len(words)-3, r.position(), name)
	}
}

func TestCodesRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, err := parseCode(rapid.SampledFrom(codeNames).Draw(t, "code"), rapid.Uint64Range(1, 3).Draw(t, "k"))
		require.NoError(t, err)
		most := uint64(1<<60 - 2)
		if c.family == unary || c.family == golomb {
			most = 500
		} else if c.k == 7 {
			most = 1<<56 - 2
		}
		values := append(rapid.SliceOf(rapid.Uint64Max(most)).Draw(t, "values"), most)
		w := bitWriter{little: rapid.Bool().Draw(t, "little")}
		for _, x := range values {
			w.write(c, x)
		}
		r := newBitReader(iotest.HalfReader(bytes.NewReader(w.bytes())), w.little)
		r.buf = r.buf[:rapid.IntRange(1, 64).Draw(t, "buffer")]
		for _, x := range values {
			require.Equal(t, x, r.read(c))
		}
		require.NoError(t, r.err)
		require.EqualValues(t, len(w.bits), r.position())
	})
}

func TestGraphsRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, window := rapid.IntRange(0, 30).Draw(t, "nodes"), rapid.IntRange(0, 9).Draw(t, "window")
		lists, back, arcs := make(adjacency, n), make([]int, n), 0
		for x := range n {
			lists[x] = slices.Compact(slices.Sorted(slices.Values(rapid.SliceOfN(rapid.IntRange(0, n-1), 0, 40).Draw(t, "list"))))
			back[x] = rapid.IntRange(0, min(x, window)).Draw(t, "back")
			arcs += len(lists[x])
		}
		var flags []string
		for _, field := range strings.Fields("OUTDEGREES REFERENCES BLOCK_COUNT BLOCKS INTERVALS RESIDUALS OFFSETS") {
			if rapid.Bool().Draw(t, field) {
				flags = append(flags, field+"_"+rapid.SampledFrom(codeNames).Draw(t, "code"))
			}
		}
		keys := fmt.Sprintf(class+"nodes=%d\narcs=%d\nwindowsize=%d\nminintervallength=%d\nzetak=%d\ncompressionflags=%s\n%s",
			n, arcs, window, rapid.SampledFrom([]int{0, 2, 3, 4}).Draw(t, "L"), rapid.IntRange(1, 6).Draw(t, "k"),
			strings.Join(flags, " | "), rapid.SampledFrom([]string{"", "endianness=big", "endianness=little"}).Draw(t, "order"))
		p, err := parseProperties([]byte(keys))
		require.NoError(t, err)
		data := encode(p, lists, back)

		got, err := read(t.Context(), keys, append(data, make([]byte, rapid.IntRange(0, 9).Draw(t, "padding"))...))
		require.NoError(t, err)
		require.Equal(t, lists, got)
		if n > 0 {
			_, err = read(t.Context(), keys, data[:rapid.IntRange(0, len(data)-1).Draw(t, "cut")])
			require.ErrorIs(t, err, errTruncated)
		}
	})
}

func TestProperties(t *testing.T) {
	p, err := parseProperties([]byte("! old\r\ngraphclass : class it.unimi.dsi.big.\\\r\n  webgraph.BVGraph\r\nnodes = 4 \r\narcs 2\r\ncompressionflags=BLOCKS_DELTA\r\n"))
	require.NoError(t, err)
	require.Equal(t, parameters{nodes: 4, arcs: 2, window: 7, minInterval: 4, references: code{family: unary}, blocks: code{family: delta}, residuals: code{zeta, 3}}, p)

	p, err = parseProperties([]byte(class + "nodes=4\narcs=2\nendianness=big\ncompressionflags=BLOCKS_DELTA"))
	require.NoError(t, err)
	require.Equal(t, delta, p.blockCount.family, "Rust's BLOCKS covers the count")
}

func TestDamage(t *testing.T) {
	const two = class + "nodes=2\narcs=2\nminintervallength=2\n"
	for _, c := range []struct{ keys, bits, want string }{
		{"nodes=1\narcs=0", "1", "graphclass is missing"},
		{"graphclass=it.unimi.dsi.webgraph.EFGraph", "1", "EFGraph is not supported"},
		{class + "arcs=0", "1", "nodes is missing"},
		{class + "nodes=10000000000\narcs=0", "1", "nodes=10000000000: must be"},
		{class + "nodes=4000000000\narcs=0", "1", "ends at bit 8, and 4000000000 nodes need"},
		{class + "nodes=2\narcs=5", "11", "arcs=5: must be"},
		{two + "version=2", "11", "version=2"},
		{two + "windowsize=2000000000", "11", "windowsize="},
		{two + "zetak=0", "11", "zetak=0"},
		{two + "endianness=middle", "11", "endianness=middle"},
		{two + "compressionflags=RESIDUALS_RICE", "11", `unknown code "RICE"`},
		{two + "compressionflags=GAMMA", "11", `unknown flag "GAMMA"`},
		{two + "length=9", "11", "truncated"},
		{two, "1 1", "end at bit 2 with 0 arcs, not the declared 2"},
		{two, "1 00100", "node 1, at bit 1: outdegree 3"},
		{two, "010 01", "node 0, at bit 0: a reference goes 1 nodes back"},
		{two, "010 1 1 1101", "node 0, at bit 0: a successor lies outside"},
		{two, "010 1 1 1010", "node 0, at bit 0: a successor lies outside"},
		{two, "010 1 010 1 1", "intervals exceed the outdegree"},
		{two, "011 1 010 011 1", "an interval lies outside"},
		{two, "010 1 1 100  010 01 010 011", "node 1, at bit 8: copy blocks are longer"},
		{two + "arcs=3", "011 1 010 1 1  010 01 1", "copy blocks exceed the outdegree"},
		{two + "arcs=3", "010 1 1 100  011 01 1 1 1010", "node 1, at bit 8: a successor is listed twice"},
		{two, "011 1 010 1 1  1  1", "the file goes on"},
		{two, "010 1 1 100", "node 1, at bit 8: the file is truncated"},
		{two, strings.Repeat("0", 70) + strings.Repeat("1", 80), "too large for 64 bits"},
		{class + "nodes=1000000\narcs=1000000", strings.Repeat("0", 19) + "1" + strings.Repeat("0", 1000000), "more memory"},
	} {
		_, err := read(t.Context(), c.keys, pack(c.bits))
		require.ErrorContains(t, err, c.want)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(class+"nodes=2\narcs=2\nminintervallength=2", pack("011 1 010 1 1 1"))
	lists := adjacency{{0, 1, 2, 3, 5}, {1, 2, 4}, nil, {0, 1, 2, 3, 4, 5}, {5}, {0, 5}}
	for _, name := range codeNames {
		keys := class + "nodes=6\narcs=17\nendianness=little\ncompressionflags=BLOCKS_" + name + "|RESIDUALS_" + name
		p, err := parseProperties([]byte(keys))
		require.NoError(f, err)
		f.Add(keys, encode(p, lists, []int{0, 1, 0, 2, 0, 1}))
	}
	f.Fuzz(func(t *testing.T, keys string, data []byte) {
		lists, _ := read(t.Context(), keys, data) // even what precedes an error must be sound
		for _, list := range lists {
			for i, v := range list {
				require.Less(t, v, len(lists))
				require.True(t, i == 0 || list[i-1] < v)
			}
		}
	})
}
