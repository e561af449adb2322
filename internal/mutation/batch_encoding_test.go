package mutation

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func everyKindOfLine() *Batch {
	b := new(Batch)
	b.SetPosition("file:changes.log", []byte{0, 1, 0xff})
	b.AddEdge(IntID(0), IntID(math.MaxUint64), 1)
	b.SetTime(time.Unix(-5, 1000))
	b.AddEdge(ID{text: "caf\xe9"}, ID{text: "007"}, -0.1)
	b.DeleteEdge(IntID(7), ID{text: "a b\n"})
	b.SetTime(time.Time{})
	b.AddVertex(ID{text: "-1"})
	b.SetTime(time.Unix(1<<50, 999_999_999))
	b.DeleteVertex(IntID(300))
	b.SetAttribute(IntID(1), "features", "0.5", "", "\xff")
	b.SetAttribute(IntID(1), "cleared")
	return b
}

func TestEncodedBatchReadsBack(t *testing.T) {
	want := everyKindOfLine()
	data := AppendBatch(nil, want)
	require.LessOrEqual(t, int64(len(data)), want.Bytes()/4)

	got := new(Batch)
	require.NoError(t, DecodeBatch(got, data, want.Bytes()))
	require.Equal(t, want, got)

	require.ErrorIs(t, DecodeBatch(got, data, want.Bytes()-1), ErrBatchTooLarge)
	require.Zero(t, got.Len())
	require.ErrorContains(t, DecodeBatch(got, data[:len(data)-1], math.MaxInt64), "cut short")
	require.ErrorContains(t, DecodeBatch(got, []byte("a 1 2\n"), math.MaxInt64), "not an encoded batch")
}

// The bytes are kept in stores and sent between releases, so they must not drift.
func TestEncodedBatchBytes(t *testing.T) {
	var b Batch
	b.SetPosition("s", []byte{9})
	b.SetTime(time.UnixMicro(3))
	b.AddEdge(IntID(5), ID{text: "x"}, 2)
	data := AppendBatch(nil, &b)
	require.Equal(t, "\x01\x01s\x01\x09\xc0\x06\x00\x05\x01x\x00\x00\x00\x00\x00\x00\x00\x40", string(data))
}

func FuzzEncodedBatch(f *testing.F) {
	seed := AppendBatch(nil, everyKindOfLine())
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		var b, again Batch
		if DecodeBatch(&b, data, 1<<16) != nil {
			require.Zero(t, b.Len())
			return
		}
		require.LessOrEqual(t, b.Bytes(), int64(1<<16))
		first := AppendBatch(nil, &b)
		require.NoError(t, DecodeBatch(&again, first, math.MaxInt64))
		second := AppendBatch(nil, &again)
		require.Equal(t, first, second)
	})
}
