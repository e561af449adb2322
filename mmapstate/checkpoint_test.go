package mmapstate

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/testutil/faultydisk"
	"github.com/sgpd/sgpd/mmapstate/internal/blockfile"
	"github.com/sgpd/sgpd/mmapstate/internal/manifest"
)

const block = blockfile.BlockBytes

// checkpointed returns a folder with a file of ten blocks, of which the fourth is in the shadow.
func checkpointed(t *testing.T) (dir string, content []byte) {
	dir = t.TempDir()
	s, _ := open(t, dir)
	f := s.File("values")
	require.NoError(t, f.Resize(10*block-5))
	_, _ = rand.NewChaCha8([32]byte{}).Read(f.Bytes())
	require.NoError(t, s.Checkpoint(t.Context(), "v1", nil))
	f.Bytes()[3*block+9]++
	require.NoError(t, s.Checkpoint(t.Context(), "v1", []byte("notes")))
	content = slices.Clone(f.Bytes())
	f.Bytes()[0]++ // which is lost
	require.NoError(t, s.Close())
	return dir, content
}

func sizeOf(t *testing.T, path string) int64 {
	info, err := os.Stat(path)
	require.NoError(t, err)
	return info.Size()
}

func flip(path string, at int) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	content[(at+len(content))%len(content)] ^= 1
	return os.WriteFile(path, content, 0o666)
}

func TestACheckpointWritesOnlyWhatChanged(t *testing.T) {
	dir, content := checkpointed(t)
	home, shadow := filepath.Join(dir, "values"), filepath.Join(dir, "values"+blockfile.ShadowSuffix)
	require.EqualValues(t, block, sizeOf(t, shadow))

	s, saved := open(t, dir)
	require.Equal(t, "notes", string(saved))
	require.NoError(t, s.Load(t.Context()))
	require.Equal(t, content, s.File("values").Bytes())

	s.File("values").Bytes()[3*block]++
	require.NoError(t, s.Checkpoint(t.Context(), "v1", nil))
	require.Zero(t, sizeOf(t, shadow), "the block has gone home")
	onDisk, err := os.ReadFile(home)
	require.NoError(t, err)
	require.Equal(t, s.File("values").Bytes(), onDisk)
}

func TestDamageIsFoundInTheBlockThatIsRead(t *testing.T) {
	for name, c := range map[string]struct {
		file      string
		at, block int
	}{
		"at home":       {"values", 7*block + 1, 7},
		"in the shadow": {"values" + blockfile.ShadowSuffix, 1, 3},
		"in its table":  {manifest.Name, -4*10 - 1, 9},
	} {
		t.Run(name, func(t *testing.T) {
			dir, content := checkpointed(t)
			require.NoError(t, flip(filepath.Join(dir, c.file), c.at))
			s, saved := open(t, dir)
			require.NotNil(t, saved)
			f := s.File("values")
			for i := range 10 {
				err := f.Check(int64(i*block), int64(i*block+100))
				if i == c.block {
					require.ErrorIs(t, err, ErrDamaged)
				} else {
					require.NoError(t, err)
					require.Equal(t, content[i*block:][:100], f.Bytes()[i*block:][:100])
				}
			}
			require.ErrorIs(t, s.Load(t.Context()), ErrDamaged)
			require.NoError(t, s.Close())
			_, saved = open(t, dir)
			require.Nil(t, saved)
		})
	}
}

func TestOnlyWholeStateOfOneIdentityIsRestored(t *testing.T) {
	for name, harm := range map[string]func(dir string) error{
		"missing":       func(dir string) error { return os.Remove(filepath.Join(dir, "values")) },
		"truncated":     func(dir string) error { return os.Truncate(filepath.Join(dir, "values"), 5000) },
		"torn manifest": func(dir string) error { return os.Truncate(filepath.Join(dir, manifest.Name), 30) },
		"other identity": func(dir string) error {
			s, _ := open(t, dir)
			return errors.Join(s.Checkpoint(t.Context(), "v2", nil), s.Close())
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir, _ := checkpointed(t)
			require.NoError(t, harm(dir))
			s, saved := open(t, dir)
			require.Nil(t, saved)
			require.NoError(t, s.File("values").Resize(100))
			require.Equal(t, make([]byte, 100), s.File("values").Bytes())
		})
	}
}

// contentOf returns the mapped file and the unmapped one of a loaded state.
func contentOf(s *State) (string, error) {
	numbers := make([]int64, s.Unmapped("spill").blocks.Size()/8)
	err := s.Unmapped("spill").Read(numbers, 0)
	return fmt.Sprintf("%x %v", s.File("values").Bytes(), numbers), err
}

func change(t *testing.T, s *State, random *rand.Rand) {
	f, u := s.File("values"), s.Unmapped("spill")
	if len(f.Bytes()) == 0 || random.IntN(3) == 0 {
		require.NoError(t, f.Resize(1+random.Int64N(6*block)))
	}
	blocks := 1 + random.Int64N(5)
	require.NoError(t, u.Grow(blocks))
	for range random.IntN(5) {
		f.Bytes()[random.IntN(len(f.Bytes()))]++
		require.NoError(t, u.Write(slices.Repeat([]int64{random.Int64()}, BlockNumbers), random.Int64N(blocks)))
	}
}

func TestACrashLeavesTheLastCheckpointOrTheNext(t *testing.T) {
	type crash struct {
		image *faultydisk.Image
		round byte
	}
	random, root := rand.New(rand.NewPCG(1, 1)), t.TempDir()
	store := filepath.Join(root, "store")
	dir := filepath.Join(store, "state", "analysis")
	var crashes []crash
	var round byte
	blank, err := faultydisk.Blank(root, store)
	require.NoError(t, err)
	d, err := blank.Boot(func(d *faultydisk.Disk, _ faultydisk.Event) error {
		crashes = append(crashes, crash{d.Crash(random, 50*random.IntN(3)), round})
		return nil
	})
	require.NoError(t, err)
	s, _, err := Open(disk.With(t.Context(), d), dir, "v1")
	require.NoError(t, err)
	var contents []string
	for ; round < 12; round++ {
		change(t, s, random)
		content, err := contentOf(s)
		require.NoError(t, errors.Join(err, s.Checkpoint(t.Context(), "v1", []byte{round})))
		contents = append(contents, content)
	}
	require.NoError(t, errors.Join(s.Close(), d.Close()))

	for _, c := range crashes {
		d, err := c.image.Boot(func(*faultydisk.Disk, faultydisk.Event) error { return nil })
		require.NoError(t, err)
		s, saved := open(t, dir)
		if saved == nil {
			require.Zero(t, c.round, "a checkpoint was lost")
		} else {
			require.Contains(t, []byte{c.round - 1, c.round}, saved[0])
			require.NoError(t, s.Load(t.Context()))
			content, err := contentOf(s)
			require.NoError(t, err)
			require.True(t, bytes.Equal([]byte(contents[saved[0]]), []byte(content)))
		}
		require.NoError(t, errors.Join(s.Close(), d.Close()))
	}
}

func TestWritesInOrderGoHomeOnlyWithoutACheckpoint(t *testing.T) {
	dir := t.TempDir()
	s, _ := open(t, dir)
	u, shadow := s.Unmapped("sums"), filepath.Join(dir, "sums"+blockfile.ShadowSuffix)
	require.NoError(t, u.Grow(4))
	write := func(x int64) { require.NoError(t, u.Write(slices.Repeat([]int64{x}, 4*BlockNumbers), 0)) }
	reopenedHas := func(x int64) {
		require.NoError(t, s.Close())
		s, _ = open(t, dir)
		u = s.Unmapped("sums")
		got := make([]int64, 4*BlockNumbers)
		require.NoError(t, errors.Join(s.Load(t.Context()), u.Read(got, 0)))
		require.Equal(t, slices.Repeat([]int64{x}, len(got)), got)
		u.SetInOrder(true)
	}
	write(1)
	require.NoError(t, s.Checkpoint(t.Context(), "v1", nil))
	u.SetInOrder(true)
	write(2)
	reopenedHas(1)

	write(3)
	require.NoError(t, errors.Join(s.Checkpoint(t.Context(), "v1", nil), s.Abandon()))
	require.EqualValues(t, 4*block, sizeOf(t, shadow))
	write(4)
	require.NoError(t, s.Checkpoint(t.Context(), "v1", nil))
	require.Zero(t, sizeOf(t, shadow))
	reopenedHas(4)
}

func TestShadowsShrinkOnceTheyAreLarge(t *testing.T) {
	dir, content := checkpointed(t)
	shadow := filepath.Join(dir, "values"+blockfile.ShadowSuffix)
	s, _ := open(t, dir)
	require.NoError(t, errors.Join(s.ShrinkShadows(t.Context()), s.Checkpoint(t.Context(), "v1", nil), s.ShrinkShadows(t.Context())))
	require.EqualValues(t, block, sizeOf(t, shadow))

	for _, at := range []int{0, block, 9 * block} {
		content[at]++
		s.File("values").Bytes()[at]++
	}
	require.NoError(t, errors.Join(s.Checkpoint(t.Context(), "v1", []byte("later")), s.ShrinkShadows(t.Context()), s.Close()))
	require.Zero(t, sizeOf(t, shadow))
	s, saved := open(t, dir)
	require.NoError(t, s.Load(t.Context()))
	require.Equal(t, "later", string(saved))
	require.Equal(t, content, s.File("values").Bytes())
}
