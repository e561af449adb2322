package api

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

func requireEncodedAsMarshaled[T Text | Result | Rows | Change](t *testing.T, value T, encode func(*Encoder)) {
	t.Helper()
	want, err := json.Marshal(value)
	require.NoError(t, err)
	var got strings.Builder
	e := NewEncoder(&got)
	encode(e)
	require.NoError(t, e.Flush())
	require.Equal(t, string(want), got.String())
}

func FuzzEncoderText(f *testing.F) {
	for _, text := range []string{
		"", "é😀", "\xff\xfea", "\xed\xb2\x80", "\"\\\n\x00\x7f<>&", "\u2028\u2029\ufffd", "a\xf0\x9f\x98", strings.Repeat("😀\xe2\x80x", 3000),
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		requireEncodedAsMarshaled(t, Text(text), func(e *Encoder) { e.Text(text) })
		requireEncodedAsMarshaled(t, Text(text), func(e *Encoder) { e.TextFrom(strings.NewReader(text)) })
		requireEncodedAsMarshaled(t, Text(text), func(e *Encoder) { e.TextFrom(iotest.OneByteReader(strings.NewReader(text))) })
	})
}

func TestEncoderWritesRowsAsMarshalDoes(t *testing.T) {
	id := engine.IntID(7)
	for _, row := range []engine.Row{
		{ID: id, Values: []float64{1e-9}}, {ID: id, Values: []float64{math.Inf(1), 1e21}}, {ID: id, Label: "<a>"}, {ID: id, Label: "b", Values: []float64{0.5}},
	} {
		labeled := row.Label != ""
		heading := Heading{Version: 3, LabelColumn: Text(row.Label), Columns: Texts(make([]string, len(row.Values)))}
		requireEncodedAsMarshaled(t, Result{NewRow(row, labeled), heading}, func(e *Encoder) {
			e.Raw("{")
			e.RowMembers(row, labeled)
			e.Raw(",")
			e.HeadingMembers(heading)
			e.Raw("}")
		})
		for _, c := range []engine.Change{{ID: id, Old: &row}, {ID: id, New: &row}, {ID: id, Old: &row, New: &row}} {
			requireEncodedAsMarshaled(t, NewChange(id, c.Old, c.New, labeled), func(e *Encoder) { e.Change(c, labeled) })
		}
	}
	for _, ending := range []Ending{{}, {Missing: []Text{"a", "\xff"}, Summary: []Figure{{"a", 1}, {"b", 2.5}}}} {
		requireEncodedAsMarshaled(t, Rows{Heading{Columns: []Text{}}, []Row{}, ending}, func(e *Encoder) {
			e.Raw(`{"version":0,"columns":[],"rows":[]`)
			e.EndingMembers(ending)
			e.Raw("}")
		})
	}
}
