package specfile

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestExpand(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"w": "1,2\n3\\4\n", "a,b": "5", "blank": " \n", "big": strings.Repeat("1", maxBytes+1)} {
		require.NoError(t, os.WriteFile(name, []byte(text), 0o666))
	}
	for spec, want := range map[string]string{
		"pagerank":             "pagerank",
		"n=gcn:k=@w,flag":      "n=gcn:k=1\\,2\n3\\\\4,flag",
		"gcn:weights=w":        "gcn:weights=1\\,2\n3\\\\4",
		"gcn:weights=1 2,k=w":  "gcn:weights=1 2,k=w",
		`gcn:k=@a\,b,j=x\,@w`:  `gcn:k=5,j=x\,@w`,
		`bfs:source=\@someone`: `bfs:source=\@someone`,
	} {
		got, err := Expand(spec)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for spec, want := range map[string]string{"gcn:k=@absent": "no such file", "gcn:k=@blank": "is empty", "gcn:k=@big": "larger than"} {
		_, err := Expand(spec)
		require.ErrorContains(t, err, want)
	}
}
