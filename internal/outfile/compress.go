package outfile

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// CompressorBytes bounds what a writer from Compress holds.
const CompressorBytes = 4 << 20

// compressors has the extensions of compressed files, with nil for those that are only read.
var compressors = map[string]func(io.Writer) (io.WriteCloser, error){
	".gz": func(out io.Writer) (io.WriteCloser, error) { return gzip.NewWriter(out), nil },
	".zst": func(out io.Writer) (io.WriteCloser, error) {
		return zstd.NewWriter(out, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(512<<10), zstd.WithLowerEncoderMem(true), zstd.WithZeroFrames(true))
	},
	".bz2": nil, ".xz": nil,
}

// CutCompression takes the extension of a compressed file off path.
func CutCompression(path string) (stem, extension string) {
	extension = strings.ToLower(filepath.Ext(path))
	if _, ok := compressors[extension]; !ok {
		return path, ""
	}
	return path[:len(path)-len(extension)], extension
}

// CheckCompression refuses a name that asks for a compression that is only read.
func CheckCompression(path string) error {
	if _, extension := CutCompression(path); extension != "" && compressors[extension] == nil {
		return fmt.Errorf("%s files cannot be written: name the output .gz or .zst", extension)
	}
	return nil
}

// Compress returns a writer to out that compresses as the extension of path
// asks, if it does. Closing it ends the stream and leaves out open.
func Compress(out io.Writer, path string) (io.WriteCloser, error) {
	_, extension := CutCompression(path)
	if compress := compressors[extension]; compress != nil {
		return compress(out)
	}
	return plain{out}, CheckCompression(path)
}

type plain struct{ io.Writer }

func (plain) Close() error { return nil }
