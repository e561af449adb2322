package parquet

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
)

// A ManagedTable is a folder in a table format, which keeps superseded files
// beside the current ones. Only the table's own metadata tells them apart.
type ManagedTable struct {
	Format string // with its article, as in "a Delta Lake"
	Root   string
}

// Refusal explains why path, which is within the table or holds it, is not read.
func (t ManagedTable) Refusal(path string) error {
	return fmt.Errorf("cannot read %s: %s is %s table, whose files may hold rows that were since changed or deleted: "+
		"read the table with a program that knows the format, such as Spark, write its rows as plain Parquet outside the table's folder, and name that",
		path, t.Root, t.Format)
}

// FindManagedTable returns the first table that holds one of the files at paths.
func FindManagedTable(paths []string) (table ManagedTable, found bool) {
	listed, checked := map[string]bool{}, map[string]bool{}
	for _, path := range paths {
		dir := filepath.Dir(path)
		if listed[dir] {
			continue
		}
		listed[dir] = true
		partition := ""
		for dir = realPath(dir); !checked[dir]; dir = filepath.Dir(dir) {
			checked[dir] = true
			if format := tableFormatAt(dir); format != "" {
				return ManagedTable{format, dir}, true
			}
			if exists(dir, ".hoodie_partition_metadata") || exists(dir, ".hoodie_partition_metadata.parquet") {
				partition = dir
			}
		}
		if partition != "" { // it was copied out of its table
			return ManagedTable{"a partition of a Hudi", partition}, true
		}
	}
	return ManagedTable{}, false
}

// icebergMetadata matches v3.metadata.json and 00003-UUID.metadata.json, compressed or not.
var icebergMetadata = regexp.MustCompile(`^(v\d+|\d+-[0-9a-f-]+)(\.gz)?\.metadata\.json(\.gz)?$`)

// tableFormatAt returns the format of the table whose root is dir, or "".
func tableFormatAt(dir string) string {
	switch {
	case exists(dir, "_delta_log"):
		return "a Delta Lake"
	case exists(dir, ".hoodie"):
		return "a Hudi"
	}
	entries, _ := os.ReadDir(filepath.Join(dir, "metadata")) // most folders have none
	if slices.ContainsFunc(entries, func(entry os.DirEntry) bool { return icebergMetadata.MatchString(entry.Name()) }) {
		return "an Iceberg"
	}
	return ""
}

func exists(dir, name string) bool {
	_, err := os.Stat(filepath.Join(dir, name))
	return err == nil
}

// realPath returns an absolute path without links, as far as it can be found.
func realPath(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	return path
}
