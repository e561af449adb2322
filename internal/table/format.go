// Package table streams results and edges as TSV, CSV, JSON Lines or Parquet.
package table

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/internal/parquetfile"
)

// A Format is a way to write rows. It is a flag value.
type Format string

// The formats.
const (
	TSV     Format = "tsv"
	CSV     Format = "csv"
	JSONL   Format = "jsonl"
	Parquet Format = "parquet"
)

// Formats returns the names that Set takes.
func Formats() []string { return []string{string(TSV), string(CSV), string(JSONL), string(Parquet)} }

// Memory returns what a writer of the format holds, beyond a line's buffer.
func (f Format) Memory() int64 {
	if f == Parquet {
		return parquetfile.WriterBytes
	}
	return 0
}

// FormatOf returns the format that a file's extension names, or else TSV.
func FormatOf(path string) Format {
	if strings.EqualFold(filepath.Ext(path), ".ndjson") {
		return JSONL
	}
	format := TSV
	_ = format.Set(strings.TrimPrefix(filepath.Ext(path), ".")) // any other extension leaves it as it is
	return format
}

// Set chooses the format by name.
func (f *Format) Set(name string) error {
	name = strings.ToLower(name)
	if !slices.Contains(Formats(), name) {
		return fmt.Errorf("the formats are %s", strings.Join(Formats(), ", "))
	}
	*f = Format(name)
	return nil
}

func (f *Format) String() string { return string(*f) }

// Type names the value in help.
func (*Format) Type() string { return "FORMAT" }
