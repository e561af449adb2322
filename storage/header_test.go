package storage

import (
	"reflect"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheHeaderKeepsEveryField(t *testing.T) {
	for _, f := range reflect.VisibleFields(reflect.TypeFor[Summary]()) {
		var want Summary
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
		got, err := parseSummary(want.record())
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestAHeaderFromALaterVersion(t *testing.T) {
	want := Summary{Version: 3, Edges: 7, Undirected: true}
	longer := slices.Concat(want.record(), make([]byte, 8))
	longer[0]++
	got, err := parseSummary(longer)
	require.NoError(t, err, "a feature that is not in use")
	require.Equal(t, want, got)

	longer[len(longer)-1] = 1
	_, err = parseSummary(longer)
	require.ErrorIs(t, err, errLaterHeader)

	flagged := want.record()
	flagged[1+8*wordFlags+7] = 0x80
	_, err = parseSummary(flagged)
	require.ErrorIs(t, err, errLaterHeader)

	require.ErrorContains(t, checkFormat([]byte("sgpd\x00\x00\x00\x02 and more")), "newer sgpd")
}

func TestAHeaderOfTheWrongLengthIsDamage(t *testing.T) {
	record := Summary{}.record()
	for _, bad := range [][]byte{nil, record[:len(record)-1], slices.Concat(record, []byte{0}), {0}} {
		_, err := parseSummary(bad)
		require.ErrorIs(t, err, ErrDamaged)
	}
}
