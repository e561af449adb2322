package parquetfile

import (
	"bytes"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/require"
)

// Readers refuse a STRING column with a value that is not UTF-8.
func TestOnlyUTF8IsAnnotatedAsString(t *testing.T) {
	var file bytes.Buffer
	w := NewWriter(&file, []Field{{"text", Text}, {"raw", Text}})
	long := bytes.Repeat([]byte("é"), 4000)
	for row := range 300 {
		w.Text(0, long)
		if row == 0 {
			w.Text(1, []byte("\xff\xfe"))
		} else {
			w.Text(1, long)
		}
		require.NoError(t, w.EndRow())
	}
	require.NoError(t, w.Close())

	opened, err := parquet.OpenFile(bytes.NewReader(file.Bytes()), int64(file.Len()))
	require.NoError(t, err)
	require.Greater(t, len(opened.RowGroups()), 1, "the last row group has only UTF-8")
	fields := opened.Schema().Fields()
	require.Equal(t, "STRING", fields[0].Type().String())
	require.Equal(t, "BYTE_ARRAY", fields[1].Type().String())

	r, err := Open(bytes.NewReader(file.Bytes()), int64(file.Len()), 1<<20)
	require.NoError(t, err)
	defer r.Close()
	raw := r.Cursor(1)
	require.NoError(t, r.Next())
	require.Equal(t, "\xff\xfe", string(raw.Bytes))
}
