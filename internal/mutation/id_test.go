package mutation

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestIDsKeepTheirSpellingAndOrder(t *testing.T) {
	ordered := []string{
		"-100000000000000000000", "-12", "-9", "0", "7", "10", "18446744073709551615", "18446744073709551616", "100000000000000000000",
		"+7", "-", "-0", "-07", "007", "7.0", "a", "\xff",
	}
	for i, text := range ordered {
		back, err := IDOfKey(AppendIDKey(nil, parsed(text)))
		require.NoError(t, err)
		require.Equal(t, text, back.String())
		require.Equal(t, parsed(text), back)
		if i > 0 {
			require.Negative(t, parsed(ordered[i-1]).Compare(back), "%s before %s", ordered[i-1], text)
		}
	}
	_, err := ParseID("")
	require.Error(t, err)
}

func parsed(text string) ID {
	id, err := ParseID(text)
	if err != nil {
		panic(err)
	}
	return id
}
