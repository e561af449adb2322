package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// TestARelease, in cmd/sgpd/cli, builds and runs a real archive.
func TestAnArchiveHoldsWhatGoesWithTheProgram(t *testing.T) {
	t.Chdir("../..")
	all, err := contents(t.Context(), "linux/arm64")
	require.NoError(t, err)
	all[programName] = []byte("a program")
	packed, err := pack("top", all)
	require.NoError(t, err)
	again, err := pack("top", all)
	require.NoError(t, err)
	assert.True(t, bytes.Equal(packed, again))

	unpacked, err := gzip.NewReader(bytes.NewReader(packed))
	require.NoError(t, err)
	modes := map[string]int64{}
	for archive := tar.NewReader(unpacked); ; {
		header, err := archive.Next()
		if err != nil {
			require.ErrorIs(t, err, io.EOF)
			break
		}
		name := strings.TrimPrefix(header.Name, "top/")
		content, err := io.ReadAll(archive)
		require.NoError(t, err)
		require.Equal(t, all[name], content)
		modes[name] = header.Mode
	}
	assert.EqualValues(t, 0o755, modes["sgpd"])
	for _, name := range []string{
		"LICENSE", "README.md", "docs/tutorial.md", "deploy/sgpd.service", "licenses/go/LICENSE",
		"licenses/github.com/cockroachdb/pebble/v2/LICENSE", "licenses/github.com/cockroachdb/pebble/v2/internal/cache/LICENSE",
		"licenses/github.com/prometheus/client_golang/NOTICE", "licenses/github.com/agnivade/levenshtein/License.txt",
	} {
		assert.EqualValues(t, 0o644, modes[name], name)
	}
	assert.NotContains(t, modes, "licenses/github.com/stretchr/testify/LICENSE", "only tests use it")
}

func TestAPackageWithNoLicenseIsRefused(t *testing.T) {
	dir := t.TempDir()
	require.ErrorContains(t, files{}.addLicenses("example.com/bare", dir, dir), "example.com/bare has no licence")
}

func TestMistakesAreRefusedBeforeAnyBuild(t *testing.T) {
	require.ErrorContains(t, new(release).prepare(t.Context()), "root of the module")
	t.Chdir("../..")
	for cause, r := range map[string]release{
		"unknown platform": {version: "v1.0.0", platforms: []string{"windows/amd64"}},
		"not like v1.2.3":  {version: "v1 -X other=1"},
	} {
		assert.ErrorContains(t, r.prepare(t.Context()), cause)
	}
}
