package directread

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
)

const count = 200

// A shelf is a Pebble with numbered values, and a location for each.
type shelf struct {
	*pebble.DB
	dir       string
	fs        *FS
	reads     int
	values    [count][]byte
	locations [count]Location
	random    *rand.ChaCha8
}

func newShelf(t *testing.T) *shelf {
	t.Helper()
	s := &shelf{dir: t.TempDir(), random: rand.NewChaCha8([32]byte{1})}
	s.fs = &FS{FS: errorfs.Wrap(vfs.Default, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileReadAt {
			s.reads++
		}
		return nil
	}))}
	o := &pebble.Options{FS: s.fs, DisableAutomaticCompactions: true, DisableTableStats: true, FormatMajorVersion: pebble.FormatTableFormatV6}
	for i := range o.Levels {
		o.Levels[i].Compression = func() *sstable.CompressionProfile { return sstable.NoCompression }
	}
	var err error
	s.DB, err = pebble.Open(s.dir, o)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	s.write(t, 1)
	return s
}

// write replaces one value in every so many, and learns them all.
func (s *shelf) write(t *testing.T, every int) {
	t.Helper()
	for i := 0; i < count; i += every {
		s.values[i] = make([]byte, 1000+s.random.Uint64()%4000)
		_, _ = s.random.Read(s.values[i])
		s.locations[i].Forget()
		require.NoError(t, s.Set([]byte{byte(i)}, s.values[i], nil))
	}
	require.NoError(t, s.Flush())
	s.learn(t)
}

func (s *shelf) learn(t *testing.T) {
	t.Helper()
	for i := range count {
		value, closer, err := s.Get([]byte{byte(i)})
		require.NoError(t, err)
		s.locations[i].Record(s.fs, value)
		require.NoError(t, closer.Close())
	}
}

// scan returns the values that locations did not lead to, and requires that the others are right.
func (s *shelf) scan(t *testing.T, ahead int) (missed []int) {
	t.Helper()
	var r Reader
	for i := range count {
		value := r.Read(s.fs, &s.locations[i], func(n int) *Location {
			if n > ahead || i+n >= count {
				return nil
			}
			return &s.locations[i+n]
		})
		if value == nil {
			missed = append(missed, i)
		} else {
			require.Equal(t, s.values[i], value, "value %d", i)
		}
	}
	return missed
}

func TestHintsLeadToTheLatestValues(t *testing.T) {
	s := newShelf(t)
	s.reads = 0
	require.Empty(t, s.scan(t, 0))
	require.Equal(t, count, s.reads)
	s.reads = 0
	require.Empty(t, s.scan(t, count))
	require.Less(t, s.reads, count/15, "neighbours are read together")

	s.write(t, 7)
	require.Empty(t, s.scan(t, count))
	require.NoError(t, s.Compact(t.Context(), []byte{0}, []byte{255}, false))
	s.scan(t, count) // the old tables are closed some time later
	s.learn(t)
	require.Empty(t, s.scan(t, count))
}

func TestAFlippedBitIsPassedOver(t *testing.T) {
	s := newShelf(t)
	tables, err := filepath.Glob(filepath.Join(s.dir, "*.sst"))
	require.NoError(t, err)
	content, err := os.ReadFile(tables[0])
	require.NoError(t, err)
	content[bytes.Index(content, s.values[42])+500] ^= 4
	require.NoError(t, os.WriteFile(tables[0], content, 0o666))
	require.Equal(t, []int{42}, s.scan(t, count))
}

// Pebble's files in memory panic if they are read after Close.
func TestAClosedTableIsNotRead(t *testing.T) {
	fs := &FS{FS: vfs.NewMem()}
	created, err := fs.Create("7.sst", vfs.WriteCategoryUnspecified)
	require.NoError(t, err)
	_, err = created.Write([]byte("value"))
	require.NoError(t, errors.Join(err, created.Close()))
	table, err := fs.Open("7.sst")
	require.NoError(t, err)
	value := make([]byte, 5)
	_, err = table.ReadAt(value, 0)
	require.NoError(t, err)
	var h Location
	h.Record(fs, value)
	require.Equal(t, value, new(Reader).Read(fs, &h, func(int) *Location { return nil }))
	require.Nil(t, new(Reader).Read(fs, &h, func(int) *Location {
		require.NoError(t, table.Close())
		return nil
	}))
}
