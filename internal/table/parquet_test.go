package table

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"slices"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
)

func idOf(t *testing.T, text string) graph.ID {
	id, err := graph.ParseID(text)
	require.NoError(t, err)
	return id
}

func only(ids ...graph.ID) func(func(graph.ID) error) error {
	return func(visit func(graph.ID) error) error {
		for _, id := range ids {
			if err := visit(id); err != nil {
				return err
			}
		}
		return nil
	}
}

// readBack reads with parquet-go, whose pages share no code with our writer.
func readBack[Row any](t *testing.T, file *bytes.Buffer) ([]Row, *parquet.File) {
	opened, err := parquet.OpenFile(bytes.NewReader(file.Bytes()), int64(file.Len()))
	require.NoError(t, err)
	rows, err := parquet.Read[Row](bytes.NewReader(file.Bytes()), int64(file.Len()))
	require.NoError(t, err)
	return rows, opened
}

func TestParquetEdgesInSeveralRowGroups(t *testing.T) {
	type edge struct {
		Src    int64   `parquet:"src"`
		Dst    int64   `parquet:"dst"`
		Weight float64 `parquet:"weight"`
	}
	var file bytes.Buffer
	edges, want := NewEdges(&file, Parquet, true), make([]edge, 200_000)
	require.NoError(t, edges.Survey(only(graph.IntID(math.MaxInt64))))
	for i := range want {
		want[i] = edge{int64(i / 7), math.MaxInt64 - int64(i), float64(i) / 3}
		require.NoError(t, edges.Write(graph.IntID(uint64(want[i].Src)), graph.IntID(uint64(want[i].Dst)), want[i].Weight))
	}
	require.NoError(t, edges.Flush())
	got, opened := readBack[edge](t, &file)
	require.Len(t, opened.RowGroups(), 2)
	require.True(t, slices.Equal(want, got))
}

func TestParquetResults(t *testing.T) {
	type row struct {
		ID    string  `parquet:"id"`
		Label string  `parquet:"label"`
		First float64 `parquet:"ID_"`
		Next  float64 `parquet:"=x"`
	}
	var file bytes.Buffer
	results := NewResults(&file, Parquet, "label", []string{"ID", "=x"})
	require.NoError(t, results.Survey(only(graph.IntID(7), idOf(t, "007"))))
	require.NoError(t, results.Write(graph.IntID(7), "", []float64{-0.5, math.Inf(1)}))
	require.NoError(t, results.Write(idOf(t, "007"), "é\n", []float64{1, 2}))
	require.NoError(t, results.Flush())
	got, _ := readBack[row](t, &file)
	require.Equal(t, []row{{"7", "", -0.5, math.Inf(1)}, {"007", "é\n", 1, 2}}, got)
}

func TestParquetTypeOfIDs(t *testing.T) {
	for id, want := range map[string]parquet.Kind{
		"0": parquet.Int64, fmt.Sprint(math.MaxInt64): parquet.Int64, fmt.Sprint(uint64(1 << 63)): parquet.ByteArray, "a": parquet.ByteArray,
	} {
		var file bytes.Buffer
		edges := NewEdges(&file, Parquet, false)
		require.NoError(t, edges.Survey(only(idOf(t, id))))
		require.NoError(t, edges.Flush())
		rows, opened := readBack[struct{ Src string }](t, &file)
		require.Empty(t, rows)
		require.Len(t, opened.Schema().Fields(), 2)
		require.Equal(t, want, opened.Schema().Fields()[1].Type().Kind(), id)
	}

	edges := NewEdges(io.Discard, Parquet, false)
	require.ErrorIs(t, edges.Survey(func(func(graph.ID) error) error { return io.ErrClosedPipe }), io.ErrClosedPipe)
	require.ErrorContains(t, edges.Write(graph.IntID(1), idOf(t, "a"), 1), "found to be integers")
}
