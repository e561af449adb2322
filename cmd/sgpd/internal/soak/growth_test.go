package soak

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const mib = 1 << 20

// A series is something that the daemon holds, sampled through the soak.
type series struct {
	name string
	// slack is the rise that is taken for noise, beside a twentieth of the level.
	slack float64
	// slow says that it fills a cache or a log first, which takes minutes.
	slow    bool
	measure func(*soak) float64
	samples []float64
}

func newSeries() []*series {
	metric := func(name string, unit float64) func(*soak) float64 {
		return func(s *soak) float64 { return s.metric(name) / unit }
	}
	return []*series{
		{name: "resident MiB", slow: true, measure: metric("process_resident_memory_bytes", mib)},
		{name: "live heap MiB", slack: 1, measure: metric("go_gc_heap_live_bytes", mib)},
		{name: "goroutines", slack: 6, measure: metric("go_goroutines", 1)},
		{name: "descriptors", slack: 8, slow: true, measure: metric("process_open_fds", 1)},
		{name: "other descriptors", slack: 8, measure: func(s *soak) float64 { return s.metric("process_open_fds") - openTables(s.PID) }},
		{name: "store MiB", slack: 1, slow: true, measure: func(s *soak) float64 { return folderBytes(s.store) / mib }},
		{name: "nameless files MiB", slack: 1, slow: true, measure: func(s *soak) float64 { return namelessBytes(s.PID) / mib }},
	}
}

// levels returns the median of each quarter. The first is the warm-up. A median
// is deaf to a request in flight and to the teeth that compactions leave.
func (s *series) levels() (levels [4]float64) {
	for i := range levels {
		quarter := slices.Sorted(slices.Values(s.samples[i*len(s.samples)/4 : (i+1)*len(s.samples)/4]))
		levels[i] = quarter[len(quarter)/2]
	}
	return levels
}

func (s *series) grows() bool {
	levels := s.levels()
	return levels[3] > 1.05*levels[1]+s.slack
}

func (s *series) String() string {
	return fmt.Sprintf("%-18s by quarter %6.1f, at most %.1f", s.name, s.levels(), slices.Max(s.samples))
}

// metric reads a series with no labels from the last scrape.
func (s *soak) metric(name string) float64 {
	_, rest, found := strings.Cut(s.scrape, "\n"+name+" ")
	require.True(s.t, found, name)
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	require.NoError(s.t, err)
	return value
}

// folderBytes counts a file with several names once, and passes over one that goes meanwhile.
func folderBytes(dir string) (bytes float64) {
	seen := map[uint64]bool{}
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		var stat syscall.Stat_t
		if syscall.Lstat(path, &stat) == nil && !seen[stat.Ino] {
			seen[stat.Ino], bytes = true, bytes+512*float64(stat.Blocks)
		}
		return nil
	})
	return bytes
}

// descriptorsOf returns a path for each file that a process has open.
func descriptorsOf(pid int) []string {
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid)) // the pattern is sound
	return paths
}

// openTables counts a process's descriptors of Pebble's current tables. Every backup adds a
// table for each family of keys, and a short soak ends before a compaction merges them.
func openTables(pid int) (n float64) {
	for _, path := range descriptorsOf(pid) {
		if target, err := os.Readlink(path); err == nil && strings.HasSuffix(target, ".sst") {
			n++
		}
	}
	return n
}

// namelessBytes is the disk that a process holds in files that no folder lists.
func namelessBytes(pid int) (bytes float64) {
	for _, path := range descriptorsOf(pid) {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			if stat := info.Sys().(*syscall.Stat_t); stat.Nlink == 0 {
				bytes += 512 * float64(stat.Blocks)
			}
		}
	}
	return bytes
}

func TestGrowthIsToldFromNoise(t *testing.T) {
	for name, c := range map[string]struct {
		at    func(i int) int
		grows bool
	}{
		"a warm-up":         {func(i int) int { return min(i, 250) }, false},
		"teeth":             {func(i int) int { return 100 + i%50 }, false},
		"a late spike":      {func(i int) int { return 100 + 900*(i/990) }, false},
		"a slow leak":       {func(i int) int { return 100 + i/50 }, true},
		"teeth over a leak": {func(i int) int { return 100 + i%50 + i/40 }, true},
		"a late step":       {func(i int) int { return 100 + 20*(i/800) }, true},
	} {
		s := &series{slack: 1}
		for i := range 1000 {
			s.samples = append(s.samples, float64(c.at(i)))
		}
		assert.Equal(t, c.grows, s.grows(), name)
	}
}
