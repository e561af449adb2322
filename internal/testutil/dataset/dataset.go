// Package dataset finds the public graphs that tests and benchmarks read in
// place: under $SGPD_TEST_DATA, or else in ../shared/data beside the module.
package dataset

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// Path returns the path of a public file. Where the file is absent it skips
// the test, or fails it when CI=true.
func Path(tb testing.TB, name string) string {
	tb.Helper()
	root := os.Getenv("SGPD_TEST_DATA")
	if root == "" {
		_, file, _, _ := runtime.Caller(0)
		root = filepath.Join(filepath.Dir(file), "..", "..", "..", "..", "shared", "data")
	}
	path := filepath.Join(root, filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		if os.Getenv("CI") == "true" {
			tb.Fatalf("public data is required when CI=true: %v", err)
		}
		tb.Skipf("public data is absent (set SGPD_TEST_DATA): %v", err)
	}
	return path
}
