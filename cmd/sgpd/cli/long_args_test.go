package cli_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestGetKeepsTheOrderOfVeryManyIDs(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.put("log", "a 1 2\na -3 -4\n")
	w.run("replay log --analysis wcc")
	plain, negative := slices.Repeat([]string{"1", "2", "2"}, 700), slices.Repeat([]string{"-3", "-4", "1"}, 700)
	for _, c := range []struct{ before, many, after, ids []string }{
		{[]string{"--format", "csv", "get", "wcc"}, plain, nil, plain},
		{[]string{"get", "wcc", "2", "--threads", "1"}, plain, []string{"--format", "csv", "1"}, slices.Concat([]string{"2"}, plain, []string{"1"})},
		{[]string{"get", "--format=csv", "wcc", "--"}, negative, nil, negative},
	} {
		var ids []string
		for row := range strings.Lines(w.run("", slices.Concat(c.before, c.many, c.after)...)) {
			id, _, _ := strings.Cut(row, ",")
			ids = append(ids, id)
		}
		require.Equal(t, c.ids, ids[1:], fmt.Sprint(c.before))
	}
}
