//go:build !linux

package mmapstate

// remap resizes an anonymous mapping without copying it, if the system can.
func remap([]byte, int64) (resized []byte, ok bool) { return nil, false }
