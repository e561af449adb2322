//go:build !linux

package server

import (
	"net"
	"time"
)

// silence cannot tell how long a connection has waited in the kernel's queue, so it counts from now.
func silence(*net.TCPConn) (age time.Duration, silent bool) { return 0, true }
