// The comments below are copied from the types that they describe, by
//
//	go test ./internal/testutil/compat -run Aliases -update-api

package mutlog

import "github.com/sgpd/sgpd/tools/internal/text"

// A LineError is the fault of one line.
//
//	type LineError struct {
//		Name string // of the file
//		Line int64
//		Text string // shortened
//		Err  error
//	}
//
//	func (e *LineError) Error() string
//
//	func (e *LineError) Unwrap() error
type LineError = text.LineError
