package input

import (
	"errors"
	"os"
)

// Nameless creates a temporary file in dir that goes when it is closed, or when
// the process ends.
func Nameless(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, "sgpd-*")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
