// Package damage reports that what a store holds is not what was written.
package damage

import (
	"errors"
	"fmt"
)

// Err is the cause of every error of this package. Users know it as ErrDamaged.
var Err = errors.New("store is damaged")

// Errorf returns an Err that says what was found.
func Errorf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", Err, fmt.Sprintf(format, args...))
}
