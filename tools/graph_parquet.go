package tools

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/internal/tempfile"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/parquet"
)

// parquetParts returns the file that path names or the parts of that folder,
// if they are Parquet that can be read in place: the first one is, or any is named so.
func parquetParts(path string) []string {
	if parquet.Matches(path) {
		return []string{path}
	}
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return nil
	}
	parts, _ := input.NestedParts(path) // opening the folder as text reports the error
	if slices.ContainsFunc(parts, func(part string) bool { return strings.HasSuffix(part, ".parquet") && parquet.Matches(part) }) {
		return parts
	}
	for _, part := range parts {
		if info, err := os.Stat(part); err == nil && info.Size() == 0 {
			continue
		}
		if parquet.Matches(part) {
			return parts
		}
		break
	}
	return nil
}

func newParquetTable(sink Sink, opts Options) *parquet.Table {
	columns, _ := edgelist.ParseColumns(opts.Columns) // validated
	return &parquet.Table{Sink: sink, Options: parquet.Options{Columns: columns, Memory: cmp.Or(opts.Memory, defaultMemory), BadLine: opts.BadLine}}
}

func readParquetParts(ctx context.Context, path string, parts []string, sink Sink, opts Options) (graphio.Summary, error) {
	managed, inTable := parquet.FindManagedTable(parts)
	if inTable && parts[0] != path { // a file that the user names is read, with a note
		return graphio.Summary{}, managed.Refusal(path)
	}
	var done, total int64
	sizes := make([]int64, len(parts))
	for i, part := range parts {
		info, err := os.Stat(part)
		if err != nil {
			return graphio.Summary{}, err
		}
		sizes[i], total = info.Size(), total+info.Size()
	}
	table := newParquetTable(sink, opts)
	for i, part := range parts {
		if sizes[i] == 0 { // Hive writes an empty file for a part with no rows
			continue
		}
		file, err := os.Open(part)
		if err != nil {
			return graphio.Summary{}, err
		}
		err = table.Read(ctx, part, file, sizes[i], func(share float64) {
			if opts.Progress != nil {
				opts.Progress(done+int64(share*float64(sizes[i])), total)
			}
		})
		file.Close()
		if err != nil {
			return graphio.Summary{}, err
		}
		done += sizes[i]
	}
	if len(parts) > 1 {
		table.Summary.Description += fmt.Sprintf("; %d parts", len(parts))
	}
	if inTable {
		table.Summary.Description += fmt.Sprintf("; this is one file of %s table, and may hold rows that were since changed or deleted", managed.Format)
	}
	return table.Summary, nil
}

// readParquetStream works from a copy, since the footer must be read first.
func readParquetStream(ctx context.Context, file *input.File, sink Sink, opts Options) (graphio.Summary, error) {
	copied, err := tempfile.New(opts.TempDir)
	if err != nil {
		return graphio.Summary{}, fmt.Errorf("copy %s to disk: %w", file.Name, err)
	}
	defer copied.Close()
	size, err := io.Copy(copied, file)
	if err != nil {
		return graphio.Summary{}, fmt.Errorf("copy %s to disk: %w", file.Name, err)
	}
	table := newParquetTable(sink, opts)
	err = table.Read(ctx, file.Name, copied, size, func(float64) {})
	return table.Summary, err
}
