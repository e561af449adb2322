package input

import (
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/sgpd/sgpd/internal/unpack"
)

const (
	// defaultWindow is enough for the default levels of every compressor, and for zstd -19.
	defaultWindow   = 8 << 20
	zstdUsualWindow = 2 << 20
)

// Window returns the least Options.Memory with which a regular file, or each
// part of a folder, opens. Any fault is left for Open to report.
func Window(path string) (most int64) {
	paths := []string{path}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		paths, _ = Parts(path)
	} else if err != nil || !info.Mode().IsRegular() || path == Stdin {
		return 0
	}
	for _, path := range paths {
		file, err := Open(context.Background(), path, Options{Memory: 1})
		if wide, ok := errors.AsType[*unpack.WindowError](err); ok {
			// Frames that are joined, as pzstd's are, need not have the first one's window.
			most = max(most, cmp.Or(wide.Need, defaultWindow))
			if wide.Compression == "zstd" {
				most = max(most, zstdUsualWindow)
			}
		} else if err == nil {
			file.Close()
		}
	}
	return most
}

func (f *File) window() int64 {
	if f.opts.Memory > 0 {
		return f.opts.Memory
	}
	return defaultWindow
}

// unpackError words what a decoder returned.
func (f *File) unpackError(err error) error {
	if f.ctx.Err() != nil && errors.Is(err, f.ctx.Err()) {
		return err
	}
	return unpack.Explain(err, f.compression, f.window())
}
