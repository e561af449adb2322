package api

import (
	"encoding/json"
	"math"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

func FuzzText(f *testing.F) {
	for _, text := range []string{"", "é😀", "\xff\xfea", "\xed\xb2\x80", `\udc80`, "\"\\\n\x00<", "\U0001f480\x80", "\ufffd"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		encoded, err := json.Marshal(Text(text))
		require.NoError(t, err)
		require.True(t, utf8.Valid(encoded))
		var back Text
		require.NoError(t, json.Unmarshal(encoded, &back))
		require.EqualValues(t, text, back)
		if utf8.ValidString(text) {
			var plain string
			require.NoError(t, json.Unmarshal(encoded, &plain))
			require.Equal(t, text, plain, "any decoder reads text that is UTF-8")
		}
	})
}

func TestAPairOfSurrogatesIsOneCharacter(t *testing.T) {
	var text Text
	require.NoError(t, json.Unmarshal([]byte(`"\ud83d\udc80\udc80\\udc80"`), &text))
	require.EqualValues(t, "\U0001f480\x80\\udc80", text)
}

func TestRowsSurviveJSON(t *testing.T) {
	for _, row := range []engine.Row{
		{Values: []float64{math.Inf(1)}}, {Values: []float64{0.1, math.Inf(-1), 5e-324}}, {Label: "inf"}, {Label: "\xff", Values: []float64{2}},
	} {
		row.ID = engine.IntID(7)
		var sent, got Result
		sent.Row = NewRow(row, row.Label != "")
		if row.Label != "" {
			sent.LabelColumn = "label"
		}
		encoded, err := json.Marshal(sent)
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(encoded, &got))
		back, err := got.Unpack(got.Row)
		require.NoError(t, err)
		require.Equal(t, row, back)
	}
}
