package table

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
)

func TestLongTextIsWrittenInPiecesWithTheSameBytes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, alphabet := range [][]string{{"a"}, {`"`, "a"}, {"=", "\t"}, {"😀", "\x80", "é", "\x01", "\xe2\x80", ","}} {
		var text strings.Builder
		text.WriteString(alphabet[0])
		for range 3 * bufferBytes {
			text.WriteString(alphabet[random.IntN(len(alphabet))])
		}
		for _, format := range []Format{TSV, CSV, JSONL} {
			var out bytes.Buffer
			for _, w := range []*writer{&NewResults(&out, format, "", nil).writer, &NewEdges(&out, format, false).writer} {
				out.Reset()
				capacity := cap(w.buffer)
				w.buffer = w.appendText(w.buffer[:0], text.String())
				require.NoError(t, w.Flush())
				require.True(t, bytes.Equal(w.text(nil, text.String()), out.Bytes()), "%s of %q", format, alphabet)
				require.Equal(t, capacity, cap(w.buffer))
			}
		}
	}
}

func TestLongColumnNamesInJSON(t *testing.T) {
	var out strings.Builder
	name := strings.Repeat("n", 2*longText)
	rows := NewResults(&out, JSONL, "label", []string{name, "b"})
	require.NoError(t, rows.Write(graph.IntID(1), name, []float64{2, 3}))
	require.NoError(t, rows.Flush())
	require.Equal(t, `{"id":"1","label":"`+name+`","values":{"`+name+`":2,"b":3}}`+"\n", out.String())
}
