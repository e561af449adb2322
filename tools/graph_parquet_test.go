package tools_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/tools"
)

// parquetOf writes rows with parquet-go, whose pages and encodings share no code with our reader.
func parquetOf[Row any](t testing.TB, rows []Row, options ...parquet.WriterOption) string {
	var file bytes.Buffer
	w := parquet.NewGenericWriter[Row](&file, options...)
	_, err := w.Write(rows)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return file.String()
}

type pairRow struct{ Src, Dst int64 }

type plainRow struct {
	Src    int64    `parquet:"src,plain"`
	Dst    string   `parquet:"dst,plain"`
	Weight *float64 `parquet:"weight,plain"`
}

type dictionaryRow struct {
	Src    int64    `parquet:"src,dict"`
	Dst    string   `parquet:"dst,dict"`
	Weight *float64 `parquet:"weight,dict"`
}

type deltaRow struct {
	Src    int64    `parquet:"src,delta"`
	Dst    string   `parquet:"dst,delta"`
	Weight *float64 `parquet:"weight,split"`
}

type defaultRow struct {
	Src    int64
	Dst    string
	Weight *float64
}

// encodings returns a seeded table in each encoding, the transcript of its
// good rows, and how many have no weight.
func encodings(t testing.TB, rows int, options ...parquet.WriterOption) (files []string, want string, nulls int) {
	random := rand.New(rand.NewPCG(1, 2))
	var (
		plain    []plainRow
		dict     []dictionaryRow
		delta    []deltaRow
		defaults []defaultRow
		calls    []string
	)
	for i := range rows {
		row := plainRow{Src: int64(random.Uint64()) >> (i / 40 % 64), Dst: fmt.Sprint("page/", random.IntN(1+i/20))}
		if random.IntN(10) > 0 && i/100 != 3 {
			row.Weight = new(2 + random.Float64())
			calls = append(calls, fmt.Sprintf("%d>%s*%v", row.Src, row.Dst, *row.Weight))
		}
		plain, dict, delta, defaults = append(plain, row), append(dict, dictionaryRow(row)), append(delta, deltaRow(row)), append(defaults, defaultRow(row))
	}
	files = []string{parquetOf(t, plain, options...), parquetOf(t, dict, options...), parquetOf(t, delta, options...), parquetOf(t, defaults, options...)}
	return files, strings.Join(calls, "|"), rows - len(calls)
}

var codecs = []compress.Codec{&parquet.Uncompressed, &parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Brotli, &parquet.Lz4Raw}

func TestParquetEncodingsAndCodecs(t *testing.T) {
	for _, codec := range codecs {
		for version := 1; version <= 2; version++ {
			files, want, nulls := encodings(t, 2600, parquet.Compression(codec), parquet.DataPageVersion(version), parquet.PageBufferSize(4000), parquet.MaxRowsPerRowGroup(1500))
			for i, file := range files {
				bad := 0
				path, opts := writeFile(t, "t", file), tools.Options{BadLine: func(error) { bad++ }}
				opts.Memory = tools.MemoryFor(path, opts)
				require.Positive(t, opts.Memory)
				got, summary, err := hear(t, path, "", opts)
				require.NoError(t, err, "%v, version %d, encoding %d", codec, version, i)
				require.Equal(t, want, got, "%v, version %d, encoding %d", codec, version, i)
				require.Equal(t, nulls, bad)
				require.Equal(t, "parquet", summary.Format)
			}
		}
	}
}

// The fixtures are one table as DuckDB 1.5 and the Rust Arrow library write it:
//
//	select {'a': i, 'b': [i]} extra, case when i = 7 then null else 'v' || (i % 5) end "Source",
//		(i * i - 9)::int "Target", (i / 4)::decimal(20, 2) "Weight", to_timestamp(1700000000 + i) seen
//	from range(40) t(i)
func parquetFixtures(t testing.TB) (files []string) {
	paths, err := filepath.Glob("testdata/parquet/*.parquet")
	require.NoError(t, err)
	require.Len(t, paths, 3)
	for _, path := range paths {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		files = append(files, string(data))
	}
	return files
}

func TestParquetOfOtherWriters(t *testing.T) {
	var want []string
	for i := range 40 {
		if i != 7 {
			want = append(want, strings.TrimSuffix(fmt.Sprintf("v%d>%d*%v", i%5, i*i-9, float64(i)/4), "*1"))
		}
	}
	for _, file := range parquetFixtures(t) {
		_, _, err := hear(t, "-", file, tools.Options{})
		require.ErrorContains(t, err, `row 8, column "Source": the value is null`)

		scratch := t.TempDir()
		got, summary, err := hear(t, "-", zipped(file), tools.Options{BadLine: func(error) {}, TempDir: scratch})
		require.NoError(t, err)
		require.Equal(t, strings.Join(want, "|"), got)
		require.Equal(t, `Parquet, "Source" as src, "Target" as dst, "Weight" as weight, "seen" as time (not kept); skipped "extra", gzip`, summary.Description)
		left, err := os.ReadDir(scratch)
		require.NoError(t, err)
		require.Empty(t, left)
	}
}

func TestParquetColumns(t *testing.T) {
	type (
		unnamed  struct{ P, Q, R int32 }
		anyTwo   struct{ Boss, Minion string }
		swapped  struct{ Target, Who string }
		twice    struct{ Src, Source, Dst int64 }
		floats   struct{ Src, Dst, Weight float64 }
		signed   struct{ Src, Dst, Sign int32 }
		flagged  struct{ Src, Dst bool }
		repeated struct{ Src, Dst []int64 }
		timed    struct {
			Src, Dst int64
			When     time.Time
		}
		special struct {
			To   uint64
			From [16]byte `parquet:"from,uuid"`
			Cost int32    `parquet:"cost,decimal(2:9)"`
		}
	)
	for _, c := range []struct{ file, columns, want, refusal string }{
		{file: parquetOf(t, []pairRow{}), want: ""},
		{file: parquetOf(t, []anyTwo{{"007", "7"}}), want: "007>7"},
		{file: parquetOf(t, []floats{{3, -4, 0.5}}), want: "3>-4*0.5"},
		{file: parquetOf(t, []signed{{1, 2, 1}, {1, 2, -1}}), want: "1>2|-1>2"},
		{file: parquetOf(t, []timed{{1, 2, time.Unix(1e9, 0)}}), want: "1>2"},
		{file: parquetOf(t, []special{{math.MaxUint64, [16]byte{0: 0xab, 15: 1}, -125}}), want: "ab000000-0000-0000-0000-000000000001>18446744073709551615*-1.25"},
		{file: parquetOf(t, []unnamed{{1, 2, 3}}), columns: "weight,dst,src", want: "3>2"},
		{file: parquetOf(t, []unnamed{{1, 2, 3}}), columns: "src,dst", want: "1>2"},
		{file: parquetOf(t, []unnamed{{1, 2, 3}}), refusal: `among the columns "P", "Q", "R": give each column's role with --columns`},
		{file: parquetOf(t, []pairRow{{1, 2}}), columns: "src,dst,weight", refusal: "the file has 2"},
		{file: parquetOf(t, []swapped{{"a", "b"}}), refusal: "--columns"},
		{file: parquetOf(t, []twice{{1, 2, 3}}), refusal: "--columns"},
		{file: parquetOf(t, []flagged{{}}), refusal: "cannot be src"},
		{file: parquetOf(t, []repeated{{}}), refusal: "cannot be src"},
		{file: parquetOf(t, []timed{{When: time.Unix(1, 0)}}), columns: "src,dst,weight", refusal: "holds times"},
		{file: parquetOf(t, []signed{{1, 2, 5}}), refusal: "if 5 is a weight"},
		{file: parquetOf(t, []anyTwo{{"a", ""}}), refusal: "empty vertex id"},
		{file: parquetOf(t, []floats{{1.5, 2, 1}}), refusal: "not an integer"},
		{file: parquetOf(t, []floats{{1 << 53, 2, 1}}), refusal: "too large to be exact"},
		{file: parquetOf(t, []floats{{1, 2, math.NaN()}}), refusal: `row 1, column "Weight": NaN is not finite`},
	} {
		got, _, err := hear(t, writeFile(t, "t", c.file), "", tools.Options{Columns: c.columns})
		if c.refusal != "" {
			require.ErrorContains(t, err, c.refusal)
			continue
		}
		require.NoError(t, err, c.want)
		require.Equal(t, c.want, got)
	}
}

func TestParquetFolder(t *testing.T) {
	type reordered struct{ Dst, Src int32 }
	files := map[string]string{
		"_SUCCESS": "", "day=1/part-1": "", "day=1/.part-2.crc": "x",
		"day=1/part-2":  parquetOf(t, []pairRow{{1, 2}}),
		"day=1/part-10": parquetOf(t, []reordered{{4, 3}}),
		"day=2/part-0":  parquetOf(t, []pairRow{{5, 6}}),
	}
	var done, total int64
	got, _, err := hear(t, writeFolder(t, files), "", tools.Options{Progress: func(d, t int64) { done, total = d, t }})
	require.NoError(t, err)
	require.Equal(t, "1>2|3>4|5>6", got)
	require.Positive(t, done)
	require.Equal(t, total, done)

	for want, content := range map[string]string{"this part has": parquetOf(t, []plainRow{}), "does not end as a Parquet file": "7 8\n"} {
		files["day=2/part-1"] = content
		_, _, err = hear(t, writeFolder(t, files), "", tools.Options{})
		require.ErrorContains(t, err, want)
	}
	files["_delta_log/0.json"] = "{}"
	_, _, err = hear(t, writeFolder(t, files), "", tools.Options{})
	require.ErrorContains(t, err, "Delta Lake")
}

// withFooter is a file of no pages.
func withFooter(footer string) string {
	return "PAR1" + footer + string(binary.LittleEndian.AppendUint32(nil, uint32(len(footer)))) + "PAR1"
}

var damagedFooters = map[string]string{
	withFooter("\x15\x02\x19\xfc\xff\xff\xff\xff\x07"):                  "MiB allowed", // two billion columns
	withFooter("\x15\x02\x19\x1c\x48\xff\xff\xff\xff\x07"):              "MiB allowed", // a name of 2 GiB
	withFooter("\x15\x02\x19\x1c\xfc" + strings.Repeat("\x1c", 20_000)): "nested",
	"PAR1\x15\xff\xff\xff\x7fPAR1":                                      "more than the file has",
}

func TestParquetDamageIsRefused(t *testing.T) {
	for file, want := range damagedFooters {
		_, _, err := hear(t, "-", file, tools.Options{})
		require.ErrorContains(t, err, want)
	}
	whole := parquetOf(t, []pairRow{{1, 0x0102030405060708}})
	_, _, err := hear(t, "-", whole[:len(whole)-1], tools.Options{})
	require.ErrorContains(t, err, "truncated")
	_, _, err = hear(t, "-", strings.ReplaceAll(whole, "\x05\x04\x03", "\x05\x05\x03"), tools.Options{})
	require.ErrorContains(t, err, "checksum")
}

func TestParquetPageBeyondMemory(t *testing.T) {
	path := writeFile(t, "t", parquetOf(t, make([]pairRow, 20_000), parquet.Compression(&parquet.Zstd), parquet.PageBufferSize(1<<20)))
	need := tools.MemoryFor(path, tools.Options{})
	require.InDelta(t, 2*8*20_000, need, 1000)
	_, _, err := hear(t, path, "", tools.Options{Memory: need - 1})
	require.ErrorContains(t, err, "raise --budget")
	_, summary, err := hear(t, path, "", tools.Options{Memory: need})
	require.NoError(t, err)
	require.EqualValues(t, 20_000, summary.Edges)
}

// FuzzParquet holds that no file panics the reader, even one that recovers, or
// makes it allocate by what the file declares.
func FuzzParquet(f *testing.F) {
	seeds := parquetFixtures(f)
	for i, codec := range codecs {
		files, _, _ := encodings(f, 30, parquet.Compression(codec), parquet.DataPageVersion(1+i%2))
		seeds = append(seeds, files...)
	}
	for file := range damagedFooters {
		seeds = append(seeds, file)
	}
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	path := filepath.Join(f.TempDir(), "t")
	f.Fuzz(func(t *testing.T, file []byte) {
		require.NoError(t, os.WriteFile(path, file, 0o600))
		opts, bad := tools.Options{Format: "parquet", Memory: 5 << 20}, 0
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		opts.BadLine = func(error) {
			bad++
			if bad > 100 {
				stop()
			}
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		require.GreaterOrEqual(t, tools.MemoryFor(path, opts), int64(0))
		_, err := tools.ReadGraph(ctx, path, new(informed), opts)
		runtime.ReadMemStats(&after)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(64<<20))
		if err != nil {
			require.NotContains(t, err.Error(), "runtime error")
		}
	})
}
