package tools_test

import (
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools"
	"github.com/sgpd/sgpd/tools/internal/dimacs"
	"github.com/sgpd/sgpd/tools/internal/graphalytics"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/ligra"
	"github.com/sgpd/sgpd/tools/internal/metis"
	"github.com/sgpd/sgpd/tools/internal/mtx"
)

// A sketch is a small graph on the vertices first to first+n-1. It is a sink.
type sketch struct {
	first, n   uint64
	undirected bool
	weights    map[[2]uint64]float64 // by the ends, counted from 0
}

func (s *sketch) Declare(n uint64) error {
	s.n = n
	return nil
}

func (s *sketch) Vertex(engine.ID) error {
	s.n++
	return nil
}

func (s *sketch) Edge(src, dst engine.ID, weight float64) error {
	u, _ := src.Uint64()
	v, _ := dst.Uint64()
	s.weights[[2]uint64{u - s.first, v - s.first}] = weight
	return nil
}

func (s *sketch) shape() graphio.Shape {
	shape := graphio.Shape{First: s.first, Vertices: s.n, Edges: uint64(len(s.weights)), Undirected: s.undirected}
	for ends, weight := range s.weights {
		if ends[0] == ends[1] {
			shape.Loops++
		}
		shape.Weighted = shape.Weighted || weight != 1
		shape.Fractional = shape.Fractional || weight != math.Trunc(weight) || math.Abs(weight) >= 1<<53
	}
	return shape
}

func (s *sketch) write(format, tempDir string) (string, error) {
	var out strings.Builder
	w, err := map[string]func(io.Writer, graphio.Shape) (graphio.Writer, error){
		"mtx": mtx.NewWriter, "dimacs": dimacs.NewWriter, "metis": metis.NewWriter, "graphalytics": graphalytics.NewWriter,
		"ligra": func(out io.Writer, shape graphio.Shape) (graphio.Writer, error) {
			return ligra.NewWriter(out, shape, tempDir)
		},
	}[format](&out, s.shape())
	if err != nil {
		return "", err
	}
	for _, ends := range slices.SortedFunc(maps.Keys(s.weights), func(a, b [2]uint64) int { return slices.Compare(a[:], b[:]) }) {
		if err := w.Edge(engine.IntID(ends[0]+s.first), engine.IntID(ends[1]+s.first), s.weights[ends]); err != nil {
			w.Close()
			return "", err
		}
	}
	err = w.Close()
	return out.String(), err
}

func TestWritersSpellTheirFormats(t *testing.T) {
	path := &sketch{n: 4, undirected: true, weights: map[[2]uint64]float64{{0, 2}: 5, {2, 0}: 5, {1, 2}: 1, {2, 1}: 1}}
	for format, want := range map[string]string{
		"mtx":          "%%MatrixMarket matrix coordinate integer symmetric\n4 4 2\n3 1 5\n3 2 1\n",
		"dimacs":       "p sp 4 4\na 1 3 5\na 2 3 1\na 3 1 5\na 3 2 1\n",
		"metis":        "4 2 1\n3 5\n3 1\n1 5 2 1\n\n",
		"ligra":        "WeightedAdjacencyGraph\n4\n4\n0\n1\n2\n4\n2\n2\n0\n1\n5\n1\n5\n1\n",
		"graphalytics": "0 2 5\n1 2 1\n",
	} {
		got, err := path.write(format, t.TempDir())
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestMETISWriterRefusesWhatMETISWould(t *testing.T) {
	for want, s := range map[string]*sketch{
		"--symmetrize":     {n: 2, weights: map[[2]uint64]float64{{0, 1}: 1}},
		"no loops":         {n: 1, undirected: true, weights: map[[2]uint64]float64{{0, 0}: 1}},
		"positive integer": {n: 2, undirected: true, weights: map[[2]uint64]float64{{0, 1}: 0.5, {1, 0}: 0.5}},
		"0 - 1 has -2":     {n: 2, undirected: true, weights: map[[2]uint64]float64{{0, 1}: -2, {1, 0}: -2}},
	} {
		_, err := s.write("metis", "")
		require.ErrorContains(t, err, want)
	}
}

func drawSketch(t *rapid.T, forMETIS bool) *sketch {
	s := &sketch{first: rapid.Uint64Range(0, 1).Draw(t, "first"), n: rapid.Uint64Range(1, 9).Draw(t, "n"), weights: map[[2]uint64]float64{}}
	s.undirected = forMETIS || rapid.Bool().Draw(t, "undirected")
	weights := []*rapid.Generator[float64]{rapid.Just(1.0), rapid.SampledFrom([]float64{1, 2, 1e15})}
	if !forMETIS {
		weights = append(weights, rapid.Float64())
	}
	weight, vertex := rapid.SampledFrom(weights).Draw(t, "weights"), rapid.Uint64Range(0, s.n-1)
	for range rapid.IntRange(0, 20).Draw(t, "edges") {
		u, v, w := vertex.Draw(t, "u"), vertex.Draw(t, "v"), weight.Draw(t, "w")
		if forMETIS && u == v {
			continue
		}
		s.weights[[2]uint64{u, v}] = w
		if s.undirected {
			s.weights[[2]uint64{v, u}] = w
		}
	}
	return s
}

func TestWrittenShapesReadBack(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		format := rapid.SampledFrom([]string{"mtx", "dimacs", "metis", "ligra", "graphalytics"}).Draw(t, "format")
		s := drawSketch(t, format == "metis")
		content, err := s.write(format, dir)
		require.NoError(t, err)

		back, name, files := &sketch{first: 1, weights: map[[2]uint64]float64{}}, "a b."+format, map[string]string{}
		switch format {
		case "ligra":
			back.first = 0
		case "graphalytics":
			var vertices, properties strings.Builder
			require.NoError(t, graphalytics.WriteProperties(&properties, "a b", s.shape()))
			require.NoError(t, graphalytics.WriteVertices(&vertices, func(visit func(engine.ID) error) error {
				for v := range s.n {
					require.NoError(t, visit(engine.IntID(v+s.first)))
				}
				return nil
			}))
			back.first, name, files["a b.v"], files["a b.properties"] = s.first, "a b.e", vertices.String(), properties.String()
		}
		files[name] = content
		for name, content := range files {
			require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
		}
		summary, err := tools.ReadGraph(t.Context(), filepath.Join(dir, name), back, tools.Options{})
		require.NoError(t, err)
		require.Equal(t, format, summary.Format)
		require.Equal(t, s.n, back.n)
		require.Equal(t, s.weights, back.weights)
	})
}
