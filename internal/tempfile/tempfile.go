// Package tempfile makes files that have no name.
package tempfile

import (
	"errors"
	"os"
)

// New returns an empty file on the disk of dir. Its space is freed when it is
// closed, or when the process ends in any way.
func New(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, "sgpd-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
