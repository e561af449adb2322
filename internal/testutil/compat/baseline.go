// Package compat holds the tests that keep each release compatible with those
// before it, and what such tests in other packages share. docs/library.md says
// what is promised.
package compat

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update-api", false, "add what is new to the baselines in api/; nothing is ever dropped")

// Check compares lines, each of which is one promise, with the baseline at path.
// A line that is gone fails the test. So does a new one, unless -update-api adds it.
func Check(tb testing.TB, path string, lines []string) {
	tb.Helper()
	if err := check(path, lines, *update); err != nil {
		tb.Error(err)
	}
}

func check(path string, lines []string, update bool) error {
	text, err := os.ReadFile(path)
	if err != nil && (!update || !errors.Is(err, fs.ErrNotExist)) {
		return err
	}
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	gone, added := without(promised, lines), without(lines, promised)
	switch {
	case len(gone) > 0:
		return fmt.Errorf("%s promises what has been removed or changed, which would break users:\n%s%s", path, marked("- ", gone), marked("+ ", added))
	case len(added) == 0:
		return nil
	case !update:
		return fmt.Errorf("%s lacks what follows; to promise it for ever, run this test with -update-api:\n%s", path, marked("+ ", added))
	}
	return os.WriteFile(path, []byte(marked("", without(lines, nil))), 0o666)
}

// without returns, in order and once each, the lines that are not among others.
func without(lines, others []string) []string {
	lines = slices.Compact(slices.Sorted(slices.Values(lines)))
	return slices.DeleteFunc(lines, func(line string) bool { return slices.Contains(others, line) })
}

func marked(mark string, lines []string) string {
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(mark + line + "\n")
	}
	return text.String()
}
