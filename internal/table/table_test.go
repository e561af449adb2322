package table

import (
	"encoding/csv"
	"encoding/json"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sgpd/sgpd/internal/testutil/seeded"
	"github.com/sgpd/sgpd/storage/graph"
)

func TestNumbersAreShort(t *testing.T) {
	for want, x := range map[string]float64{
		"0": 0, "-3": -3, "0.15": 0.15, "1234567": 1234567, "1234567.5": 1234567.5,
		"1e-07": 1e-7, "1e+300": 1e300, "inf": math.Inf(1), "-inf": math.Inf(-1), "nan": math.NaN(),
	} {
		require.Equal(t, want, string(appendNumber(nil, x)))
	}
}

func TestNumbersReadBackExactly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x := rapid.Float64().Draw(t, "x")
		back, err := strconv.ParseFloat(string(appendNumber(nil, x)), 64)
		require.NoError(t, err)
		require.Equal(t, math.Float64bits(x), math.Float64bits(back))
	})
}

func oneRow(t require.TestingT, format Format, id, label string) string {
	parsed, err := graph.ParseID(id)
	require.NoError(t, err)
	var out strings.Builder
	results := NewResults(&out, format, "label", []string{"id", "=x"})
	require.NoError(t, results.Write(parsed, label, []float64{-0.5, math.Inf(1)}))
	require.NoError(t, results.Flush())
	return out.String()
}

func TestLabelledRows(t *testing.T) {
	require.Equal(t, "id\tlabel\tid\t=x\n-5\t@a\\tb\t-0.5\tinf\n", oneRow(t, TSV, "-5", "@a\tb"))
	require.Equal(t, "id,label,id,'=x\n-5,\"'@a,b\",-0.5,inf\n", oneRow(t, CSV, "-5", "@a,b"))
	require.Equal(t, `{"id":"7","label":"a\nb","values":{"id":-0.5,"=x":"inf"}}`+"\n", oneRow(t, JSONL, "7", "a\nb"))
}

func TestNoTextBreaksARow(t *testing.T) {
	awkward := rapid.StringOfN(rapid.RuneFrom([]rune("a7é\t\n\r\"\\,;#=+-@ \x01")), 1, 8, -1)
	rapid.Check(t, func(t *rapid.T) {
		id, label := awkward.Draw(t, "id"), awkward.Draw(t, "label")

		tsv := oneRow(t, TSV, id, label)
		require.Equal(t, 2, strings.Count(tsv, "\n"))
		require.Equal(t, 6, strings.Count(tsv, "\t"))
		require.NotContains(t, tsv, "\r")

		records, err := csv.NewReader(strings.NewReader(oneRow(t, CSV, id, label))).ReadAll()
		require.NoError(t, err)
		require.Len(t, records, 2)
		for _, field := range records[1][:2] {
			require.NotRegexp(t, `^ *([=+@\t\r]|-.*[^0-9])`, field)
		}

		var row struct{ ID, Label string }
		require.NoError(t, json.Unmarshal([]byte(oneRow(t, JSONL, id, label)), &row))
		require.Equal(t, []string{id, label}, []string{row.ID, row.Label})
	})
}

func TestCSVKeepsFormulasAsText(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1+1": "'-1+1", "@A1": "'@A1", "\t=1": "'\t=1", "'=1": "''=1", "'a": "'a", "-1.5": "-1.5",
	} {
		var out strings.Builder
		results := NewResults(&out, CSV, "label", []string{text})
		require.NoError(t, results.Write(idOf(t, text), text, []float64{1}))
		require.NoError(t, results.Flush())
		records, err := csv.NewReader(strings.NewReader(out.String())).ReadAll()
		require.NoError(t, err)
		require.Equal(t, [][]string{{"id", "label", want}, {want, want, "1"}}, records)
	}
}

func TestJSONKeepsBytesThatAreNotUTF8(t *testing.T) {
	require.Equal(t, "\"a\\udce9\ufffd\\u0001\\\\\"", string(appendJSONText(nil, "a\xe9\ufffd\x01\\")))
}
