package server

import (
	"net"
	"net/http"
	"os"
	"strings"
	"time"
)

// Parsed, a head of many short headers or ids takes over ten times its
// length. So only a few long ones are read at once, and what a request keeps of
// its head beyond its connection's share comes from a pool.
const (
	shortHead          = 4 * kib // on the wire
	recordAllowance    = kib     // more than that, under TLS
	handshakeAllowance = 8 * kib // more again, for the first head
	longHeadBytes      = mib
	freeHeadBytes      = 8 * kib // within connectionBytes
	itemBytes          = 96      // of a header, a parameter or an id
)

// Read makes a long head wait for its turn.
func (c *conn) Read(p []byte) (int, error) {
	if !c.inHead.Load() || c.hasTurn.Load() {
		return c.Conn.Read(p)
	}
	if left := c.headLeft.Load(); left > 0 {
		n, err := c.Conn.Read(p[:min(int64(len(p)), left)])
		c.headLeft.Add(-int64(n))
		if n > 0 {
			c.spoke.Store(true)
		}
		return n, err
	}
	select {
	case c.listener.turns <- struct{}{}:
		c.hasTurn.Store(true)
		return c.Conn.Read(p)
	case <-c.listener.done:
		return 0, net.ErrClosed
	case <-time.After(headTimeout):
		return 0, os.ErrDeadlineExceeded
	}
}

// beginHead lets so many bytes be read without a turn.
func (c *conn) beginHead(short int64) {
	c.headLeft.Store(short)
	c.inHead.Store(true)
}

func (c *conn) endHead() {
	c.inHead.Store(false)
	if c.hasTurn.Swap(false) {
		<-c.listener.turns
	}
}

// keepHead reserves memory for a request's head. It cannot wait, as the head is in memory already.
func (s *Server) keepHead(r *http.Request) (*share, error) {
	query := r.URL.RawQuery
	items := strings.Count(query, "&") + strings.Count(query, ",") + strings.Count(query, "%2C") + strings.Count(query, "%2c")
	size := 2 * len(r.RequestURI) // as it came, and unescaped
	for name, values := range r.Header {
		for _, value := range values {
			items, size = items+1, size+len(name)+len(value)
		}
	}
	return s.limits.heads.takeNow(int64(max(size+items*itemBytes-freeHeadBytes, 0)))
}
