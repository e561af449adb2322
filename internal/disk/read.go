package disk

import (
	"errors"
	"io"
	"os"
)

// ReadAt fills b from an offset, and reports whether the file was long enough.
func ReadAt(file *os.File, b []byte, offset int64) (complete bool, err error) {
	_, err = file.ReadAt(b, offset)
	if errors.Is(err, io.EOF) {
		return false, nil
	}
	return err == nil, err
}
