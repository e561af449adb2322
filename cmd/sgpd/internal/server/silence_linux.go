package server

import (
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// silence returns how long a new connection has been open, counting its wait in the
// kernel's queue, and whether it has sent nothing in that time.
func silence(tcp *net.TCPConn) (age time.Duration, silent bool) {
	raw, err := tcp.SyscallConn()
	if err != nil {
		return 0, false
	}
	_ = raw.Control(func(fd uintptr) { // a closed connection is not silent
		if info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
			age, silent = time.Duration(info.Last_data_recv)*time.Millisecond, info.Bytes_received == 0
		}
	})
	return age, silent
}
