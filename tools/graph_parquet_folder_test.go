package tools_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/tools"
)

func TestParquetSubfoldersOfAnyName(t *testing.T) {
	files := map[string]string{
		"2024/9/part-0.parquet":  parquetOf(t, []pairRow{{1, 2}}),
		"2024/10/part-0.parquet": parquetOf(t, []pairRow{{3, 4}}),
		"metadata/a.parquet":     parquetOf(t, []pairRow{{5, 6}}),
		"_temporary/0/a.parquet": parquetOf(t, []pairRow{{7, 8}}),
	}
	got, _, err := hear(t, writeFolder(t, files), "", tools.Options{})
	require.NoError(t, err)
	require.Equal(t, "1>2|3>4|5>6", got)

	_, _, err = hear(t, writeFolder(t, map[string]string{"a.csv": "1,2\n", "old/a.csv": "3,4\n"}), "", tools.Options{})
	require.ErrorContains(t, err, "is not a part file", "text has no mark by which a stray file would be noticed")
}

// The folders have the names that each format's writers use, and empty metadata.
func TestTableFormatsAreNotReadAsParts(t *testing.T) {
	for _, c := range []struct{ format, marker, partition string }{
		{"Delta Lake", "_delta_log/00000000000000000000.json", "year=2024/day=1"},
		{"Delta Lake", "_delta_log/00000000000000000000.json", "xK"},
		{"Iceberg", "metadata/v2.metadata.json", "data/day=1"},
		{"Iceberg", "metadata/00001-0b9e1f6c-54d2-4c57-9d0e-3f1a2b3c4d5e.gz.metadata.json", "data"},
		{"Hudi", ".hoodie/hoodie.properties", "2024/01"},
		{"Hudi", "day=1/.hoodie_partition_metadata", "day=1"},
	} {
		part := "lake/edges/" + c.partition + "/part-0.parquet"
		dir := writeFolder(t, map[string]string{
			"lake/edges/" + c.marker: "", part: parquetOf(t, []pairRow{{1, 2}}), "lake/plain/part-0.parquet": parquetOf(t, []pairRow{{3, 4}}),
		})
		partition, link := filepath.Dir(filepath.Join(dir, part)), filepath.Join(t.TempDir(), "link")
		require.NoError(t, os.Symlink(partition, link))
		t.Chdir(partition)
		for _, path := range []string{partition, filepath.Dir(partition), filepath.Join(dir, "lake/edges"), filepath.Join(dir, "lake"), link, "."} {
			got, _, err := hear(t, path, "", tools.Options{})
			require.ErrorContains(t, err, c.format+" table", path)
			require.ErrorContains(t, err, "plain Parquet outside the table's folder")
			require.Empty(t, got)
		}

		got, summary, err := hear(t, filepath.Join(dir, part), "", tools.Options{})
		require.NoError(t, err)
		require.Equal(t, "1>2", got)
		require.Contains(t, summary.Description, c.format+" table")

		got, _, err = hear(t, filepath.Join(dir, "lake/plain"), "", tools.Options{})
		require.NoError(t, err, "the advice works")
		require.Equal(t, "3>4", got)
	}

	_, _, err := hear(t, writeFolder(t, map[string]string{
		"_delta_log/0.json": "", "deletion_vector_1.bin": "\x01\x00\x00\x00", "part-0.parquet": parquetOf(t, []pairRow{{1, 2}}),
	}), "", tools.Options{})
	require.ErrorContains(t, err, "Delta Lake table", "its first file is not Parquet")
}
