package source

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/tail"
	"github.com/sgpd/sgpd/internal/unpack"
)

// A decompressor may take spareWindow without a reservation of its own, because
// batches are then smaller by the factor compressedBatchDivisor.
const (
	spareWindow            = 4 * mib
	compressedBatchDivisor = 4
)

// errMoved says that the files are no longer as they were listed, and the position must be found again.
var errMoved = errors.New("the log is being rotated")

// A fileText is the text of one generation, from its start.
type fileText struct {
	*tail.Reader
	file       *os.File
	compressed bool
}

// openText opens a generation, and decompresses it if it is a rotated one.
// The writer must be empty.
func (r *rotatingLog) openText(g generation) (_ *fileText, err error) {
	file, err := os.OpenFile(g.path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if errors.Is(err, os.ErrNotExist) {
		return nil, errMoved
	} else if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			file.Close()
		}
	}()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if !os.SameFile(info, g.info) {
		return nil, errMoved
	}
	if g.live {
		return &fileText{Reader: tail.NewReader(file), file: file}, nil
	}
	stored := bufio.NewReader(file)
	head, _ := stored.Peek(32) // a failure comes up again when the text is read
	compression := unpack.Detect(head)
	if g.compressed && compression == "" && len(head) > 0 {
		return nil, fmt.Errorf("%s is not compressed with gzip, zstd, bzip2 or xz: decompress it", g.path)
	}
	if compression == "" {
		return &fileText{Reader: tail.NewReader(file), file: file}, nil
	}
	r.read, r.writer.batch = engine.Batch{}, engine.Batch{} // their memory goes to the decompressor
	d := &decompressor{compression: compression, window: r.maxWindow}
	d.decoder, err = unpack.NewReader(stored, head, r.maxWindow)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", g.path, d.explain(err))
	}
	return &fileText{Reader: tail.NewStreamReader(d), file: file, compressed: true}, nil
}

// A decompressor words the errors of its decoder, and frees it at the end of the text.
type decompressor struct {
	decoder     io.Reader
	compression string
	window      int64
}

func (d *decompressor) Read(p []byte) (int, error) {
	if d.decoder == nil {
		return 0, io.EOF
	}
	n, err := d.decoder.Read(p)
	if errors.Is(err, io.EOF) {
		d.decoder = nil
	} else if err != nil {
		err = d.explain(err)
	}
	return n, err
}

func (d *decompressor) explain(err error) error {
	err = unpack.Explain(err, d.compression, d.window)
	wide, ok := errors.AsType[*unpack.WindowError](err)
	if !ok {
		return err
	}
	need := "more"
	if wide.Need > 0 {
		need = humanize.IBytes(uint64(wide.Need))
	}
	return fmt.Errorf("the option max_window allows %s for unpacking, and this %s data takes %s: raise it, or decompress the file",
		humanize.IBytes(uint64(d.window)), d.compression, need)
}

// prefix identifies all the text that has been read.
func (t *fileText) prefix() prefix { return prefix{Length: t.Offset(), Sum: t.Sum()} }

// readPrefix returns the prefix of a generation that has the given length, or its whole text if that is shorter.
func (r *rotatingLog) readPrefix(ctx context.Context, g generation, length int64) (prefix, error) {
	text, err := r.openText(g)
	if err != nil {
		return prefix{}, err
	}
	defer text.file.Close()
	buffer := make([]byte, 32<<10)
	for text.Offset() < length {
		if err := ctx.Err(); err != nil {
			return prefix{}, err
		}
		_, err := text.Read(buffer[:min(int64(len(buffer)), length-text.Offset())])
		switch {
		case errors.Is(err, tail.ErrIdle):
			return text.prefix(), nil
		case errors.Is(err, tail.ErrChanged):
			return prefix{}, errMoved
		case err != nil:
			return prefix{}, fmt.Errorf("%s: %w", g.path, err)
		}
	}
	return text.prefix(), nil
}

// beginsWith reports whether a generation's text has the given prefix. An empty prefix fits only an empty text.
func (r *rotatingLog) beginsWith(ctx context.Context, g generation, want prefix) (bool, error) {
	got, err := r.readPrefix(ctx, g, max(want.Length, 1))
	return got == want, err
}
