package layout

import (
	"reflect"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
)

func TestTheHeaderKeepsEveryField(t *testing.T) {
	for _, f := range reflect.VisibleFields(reflect.TypeFor[graph.Summary]()) {
		var want graph.Summary
		switch field := reflect.ValueOf(&want).Elem().FieldByIndex(f.Index); {
		case f.Anonymous:
			continue
		case field.CanInt():
			field.SetInt(-1 << 40)
		case field.CanUint():
			field.SetUint(1<<63 + 1)
		default:
			field.SetBool(true)
		}
		got, err := ParseSummary(HeaderRecord(want))
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestAHeaderFromALaterVersion(t *testing.T) {
	want := graph.Summary{Version: 3, Edges: 7, Undirected: true}
	longer := slices.Concat(HeaderRecord(want), make([]byte, 8))
	longer[0]++
	got, err := ParseSummary(longer)
	require.NoError(t, err, "a feature that is not in use")
	require.Equal(t, want, got)

	longer[len(longer)-1] = 1
	_, err = ParseSummary(longer)
	require.ErrorIs(t, err, errLaterHeader)

	flagged := HeaderRecord(want)
	flagged[1+8*wordFlags+7] = 0x80
	_, err = ParseSummary(flagged)
	require.ErrorIs(t, err, errLaterHeader)

	require.ErrorContains(t, CheckFormat([]byte("sgpd\x00\x00\x00\x03 and more")), "newer sgpd")
}

func TestAHeaderOfTheWrongLengthIsDamage(t *testing.T) {
	record := HeaderRecord(graph.Summary{})
	for _, bad := range [][]byte{nil, record[:len(record)-1], slices.Concat(record, []byte{0}), {0}} {
		_, err := ParseSummary(bad)
		require.ErrorIs(t, err, graph.ErrDamaged)
	}
}
