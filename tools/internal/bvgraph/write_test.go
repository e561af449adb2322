package bvgraph

import (
	"bytes"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/magiconair/properties"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/sgpd/sgpd/internal/testutil/dataset"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
)

type written struct{ graph, offsets, properties bytes.Buffer }

func (w *written) files() Files { return Files{&w.graph, &w.offsets, &w.properties} }

// writerSink passes a graph's edges to a writer.
type writerSink struct{ graphio.Writer }

func (writerSink) Declare(uint64) error  { return nil }
func (writerSink) Vertex(graph.ID) error { return nil }

func (a adjacency) writeTo(w graphio.Writer) error {
	for x, list := range a {
		for _, v := range list {
			if err := w.Edge(graph.IntID(uint64(x)), graph.IntID(uint64(v)), 1); err != nil {
				return err
			}
		}
	}
	return w.Close()
}

func drawLists(t *rapid.T) adjacency {
	lists := make(adjacency, rapid.IntRange(0, 40).Draw(t, "nodes"))
	for x := range lists {
		lists[x] = slices.Compact(slices.Sorted(slices.Values(rapid.SliceOfN(rapid.IntRange(0, len(lists)-1), 0, 60).Draw(t, "list"))))
	}
	return lists
}

// The published files were made by the Java and the Rust library.
func TestWriterReproducesPublishedFiles(t *testing.T) {
	const cnr = 325557
	for name, c := range map[string]Coding{
		"cnr-2000":    DefaultCoding(),
		"cnr-2000-t":  DefaultCoding(),
		"cnr-2000-hc": {Window: 16, Zeta: 3},
		"cnr-2000-le": {Window: 7, MaxChain: 3, Zeta: 3, LittleEndian: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			base := dataset.Path(t, "webgraph/cnr-2000") + "/" + name
			var ours written
			w := NewWriter(ours.files(), cnr, c, 4<<20)
			_, err := Read(t.Context(), base, writerSink{w}, Options{Memory: 1 << 20})
			require.NoError(t, err)
			require.NoError(t, w.Close())

			same := func(extension string, got []byte) {
				want, err := os.ReadFile(base + extension)
				require.NoError(t, err)
				require.True(t, bytes.Equal(bytes.TrimRight(want, "\x00"), bytes.TrimRight(got, "\x00")), "%s: %d bytes, published %d", extension, len(got), len(want))
				require.Zero(t, len(got)%8)
			}
			same(".graph", ours.graph.Bytes())
			if name == "cnr-2000" {
				same(".offsets", ours.offsets.Bytes())
			}
			published := properties.MustLoadFile(base+".properties", properties.ISO_8859_1).Map()
			for key, value := range properties.MustLoadString(ours.properties.String()).Map() {
				if want, ok := published[key]; ok && key != "compressionflags" {
					require.Equal(t, want, value, key)
				}
			}
		})
	}
}

func TestWriterRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lists := drawLists(t)
		c := Coding{
			Window: rapid.IntRange(0, 9).Draw(t, "window"), MaxChain: rapid.IntRange(0, 3).Draw(t, "chain"),
			Zeta: rapid.IntRange(1, maxWrittenZeta).Draw(t, "k"), LittleEndian: rapid.Bool().Draw(t, "little"),
		}
		var out written
		w := NewWriter(out.files(), uint64(len(lists)), c, 1<<20)
		if stretch := rapid.IntRange(0, 12).Draw(t, "stretch"); stretch == 0 {
			require.NoError(t, lists.writeTo(w))
		} else {
			e := NewEncoder(c, 1<<20)
			for first := 0; first < len(lists); first += stretch {
				e.Start(uint64(first))
				for _, list := range lists[first:min(first+stretch, len(lists))] {
					var narrow []uint32
					for _, v := range list {
						narrow = append(narrow, uint32(v))
					}
					require.NoError(t, e.Add(narrow))
				}
				require.NoError(t, w.Append(e))
			}
			require.NoError(t, w.Close())
		}
		got, err := read(t.Context(), out.properties.String(), out.graph.Bytes())
		require.NoError(t, err)
		require.Equal(t, lists, got)

		p, err := parseProperties(out.properties.Bytes())
		require.NoError(t, err)
		d, offsets := newDecoder(p, newBitReader(&out.graph, p.little), 1<<20), newBitReader(&out.offsets, false)
		offset := offsets.read(code{family: gamma})
		for x := range p.nodes {
			require.EqualValues(t, d.bits.position(), offset)
			_, err := d.next(x)
			require.NoError(t, err)
			offset += offsets.read(code{family: gamma})
		}
		require.NoError(t, offsets.err)
		require.Equal(t, p.bits, offset)
	})
}

func TestLargestNodeNumbers(t *testing.T) {
	const last = math.MaxUint32 - 1
	for k := 1; k <= maxWrittenZeta; k++ {
		for _, node := range []uint64{0, last} {
			list := []uint32{0, 1 << 31, last - 4, last - 3, last - 2, last - 1, last}
			var out written
			c := Coding{Window: 1, Zeta: k, LittleEndian: k%2 == 0}
			w := NewWriter(out.files(), last+1, c, 1<<20)
			w.encoder.Start(node)
			require.NoError(t, w.encoder.Add(list))
			w.encoder.Start(last + 1)
			require.NoError(t, w.Close())
			require.Contains(t, out.properties.String(), bigClass)

			p, err := parseProperties(out.properties.Bytes())
			require.NoError(t, err)
			got, err := newDecoder(p, newBitReader(&out.graph, p.little), 1<<20).next(node)
			require.NoError(t, err)
			require.Equal(t, list, got)
		}
	}
}

func TestWriterRefusals(t *testing.T) {
	hub := make(adjacency, 5000)
	for v := range hub {
		hub[7] = append(hub[7], v)
	}
	for want, lists := range map[string]adjacency{
		"compress vertex 7: its successors need": hub,
		"edge 0 -> 0 is out of order":            {{1, 0}, nil},
		"outside the 2 vertices":                 {{2}, nil},
	} {
		w := NewWriter(Files{io.Discard, io.Discard, io.Discard}, uint64(len(lists)), DefaultCoding(), 64<<10)
		require.ErrorContains(t, lists.writeTo(w), want)
	}
}

func readASCII(text string) (lists adjacency, err error) {
	_, err = ReadASCII(strings.NewReader(text), "g", &lists)
	return lists, err
}

func TestASCII(t *testing.T) {
	want := adjacency{{1, 2}, nil, {0}}
	var out bytes.Buffer
	require.NoError(t, want.writeTo(NewASCIIWriter(&out, 3)))
	require.Equal(t, "3\n1 2\n\n0\n", out.String())
	for _, text := range []string{out.String(), "3\n1 2 \n\n0 \n\n\n", "\ufeff3\r\n1\t2\r\n\r\n0", "\n3\r1  2\r \r0\r\x1a"} {
		got, err := readASCII(text)
		require.NoError(t, err, "%q", text)
		require.Equal(t, want, got, "%q", text)
	}
	for text, want := range map[string]string{
		"":                               "the file is empty",
		"10000000000\n":                  `g:1: "10000000000" is not a number of vertices`,
		"1 2\n":                          "g:1: the first line must hold only",
		"3\n1\n2\n":                      "truncated, or its count is wrong: it has lines for 2 of the 3",
		"2\n1\n\n0\n":                    "g:4: there are more lines than the declared 2",
		"2\r\n\r\n2\r\n":                 `g:3: successor "2" is not a number from 0 to 1`,
		"2\n0,1\n\n":                     `successor "0,1"`,
		"2\n" + strings.Repeat("1", 999): "… is not a number",
	} {
		_, err := readASCII(text)
		require.ErrorContains(t, err, want)
	}
}

// smallSink refuses a declared count that adjacency could not hold.
type smallSink struct{ *adjacency }

func (s smallSink) Declare(n uint64) error {
	if n > 1<<16 {
		return io.ErrShortBuffer
	}
	return s.adjacency.Declare(n)
}

func FuzzASCII(f *testing.F) {
	for _, seed := range []string{"3\n1 2\n\n0\n", "\ufeff2\r\n1 \r\n0", "0", "10000000000\n", "2\n1\n", "1\r0 0\r\x1a"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var lists adjacency
		if _, err := ReadASCII(strings.NewReader(text), "g", smallSink{&lists}); err != nil {
			return
		}
		var out strings.Builder
		require.NoError(t, lists.writeTo(NewASCIIWriter(&out, uint64(len(lists)))))
		again, err := readASCII(out.String())
		require.NoError(t, err)
		require.Equal(t, lists, again)
	})
}

type countingSink struct {
	writerSink
	edges int
}

func (s *countingSink) Successors(_ uint32, dsts []uint32) error {
	s.edges += len(dsts)
	return nil
}

func BenchmarkDecode(b *testing.B) {
	base, sink := dataset.Path(b, "webgraph/cnr-2000")+"/cnr-2000", &countingSink{}
	for b.Loop() {
		_, err := Read(b.Context(), base, sink, Options{Memory: 1 << 20})
		require.NoError(b, err)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(sink.edges), "ns/edge")
}

// The Rust library applies zetak only to the fields that compressionflags names, and otherwise reads residuals with k = 3.
func TestAnotherZetaIsNamedInTheFlags(t *testing.T) {
	for k := 1; k <= maxWrittenZeta; k++ {
		var out written
		require.NoError(t, NewWriter(out.files(), 1, Coding{Zeta: k}, 1<<20).Close())
		want := "\ncompressionflags=RESIDUALS_ZETA\n"
		if k == 3 {
			want = "\ncompressionflags=\n"
		}
		require.Contains(t, out.properties.String(), want, "k = %d", k)
	}
}
