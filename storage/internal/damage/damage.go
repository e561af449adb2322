// Package damage makes the error for a store that does not hold what was written.
package damage

import (
	"fmt"

	"github.com/sgpd/sgpd/storage/graph"
)

// Errorf returns an ErrDamaged with its cause.
func Errorf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", graph.ErrDamaged, fmt.Sprintf(format, args...))
}
