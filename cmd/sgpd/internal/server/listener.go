package server

import (
	"crypto/tls"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// A listener bounds the open connections and the time that a write may stall.
// At the bound a newcomer waits, while connections that are idle are closed and
// busy ones end with their reply, so that no set of clients keeps the others out.
type listener struct {
	*net.TCPListener
	slots   chan struct{}
	turns   chan struct{} // for long heads
	done    chan struct{}
	once    sync.Once
	crowded atomic.Bool
	stall   atomic.Int64 // a time.Duration

	mu sync.Mutex
	// idleSince has every connection, with the zero time while it has a request.
	idleSince map[*conn]time.Time
}

const (
	// leastIdle spares a connection whose next request may be on its way.
	leastIdle = 2 * time.Second
	// headTimeout is the longest that a request's head may take.
	headTimeout = 10 * time.Second
)

func newListener(tcp *net.TCPListener, connections, longHeads int, stall time.Duration) *listener {
	l := &listener{
		TCPListener: tcp, slots: make(chan struct{}, connections), turns: make(chan struct{}, longHeads),
		done: make(chan struct{}), idleSince: map[*conn]time.Time{},
	}
	l.stall.Store(int64(stall))
	return l
}

func (l *listener) Accept() (net.Conn, error) {
	tcp, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	if !l.admit() {
		_ = tcp.Close() // nothing was read or written
		return nil, net.ErrClosed
	}
	age, silent := silence(tcp)
	c := &conn{Conn: tcp, tcp: tcp, listener: l, connected: time.Now().Add(-age)}
	c.spoke.Store(!silent)
	return c, nil
}

func (l *listener) admit() bool {
	select {
	case l.slots <- struct{}{}:
		return true
	default:
	}
	l.crowded.Store(true)
	defer l.crowded.Store(false)
	for {
		if c := l.idlest(); c != nil {
			_ = c.Close() // it has no request to fail
		}
		select {
		case l.slots <- struct{}{}:
			return true
		case <-l.done:
			return false
		case <-time.After(leastIdle / 20):
		}
	}
}

// idlest returns the connection that has been idle longest, if any has been for leastIdle, and forgets it.
func (l *listener) idlest() (idlest *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	before := time.Now().Add(-leastIdle)
	for c, since := range l.idleSince {
		if !c.spoke.Load() {
			since = c.connected
		}
		if !since.IsZero() && since.Before(before) {
			idlest, before = c, since
		}
	}
	delete(l.idleSince, idlest)
	return idlest
}

// note is the server's ConnState.
func (l *listener) note(c net.Conn, state http.ConnState) {
	short, handshake := int64(shortHead), int64(0)
	if secure, ok := c.(*tls.Conn); ok {
		c, short, handshake = secure.NetConn(), short+recordAllowance, handshakeAllowance
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	switch c := c.(*conn); state {
	case http.StateNew:
		// Once it has spoken it is never the idlest: a client retries on a connection that it had used, but not on a new one.
		l.idleSince[c] = time.Now().Add(headTimeout)
		c.beginHead(short + handshake)
	case http.StateIdle:
		l.idleSince[c] = time.Now()
		c.beginHead(short)
	case http.StateActive:
		l.idleSince[c] = time.Time{}
		c.endHead()
	case http.StateClosed, http.StateHijacked:
		delete(l.idleSince, c)
		c.endHead()
	}
}

// hurry closes the idle connections, and leaves stalled writes a second.
func (l *listener) hurry() {
	l.stall.Store(int64(time.Second))
	l.mu.Lock()
	defer l.mu.Unlock()
	for c, since := range l.idleSince {
		// Either fails only if the connection is closed already.
		if since.IsZero() {
			_ = c.SetWriteDeadline(time.Now().Add(time.Second))
		} else {
			_ = c.Close()
		}
	}
}

func (l *listener) Close() error {
	l.once.Do(func() { close(l.done) })
	return l.TCPListener.Close()
}

// A conn embeds the interface, so that no write goes round its own.
type conn struct {
	net.Conn
	tcp      *net.TCPConn
	listener *listener
	once     sync.Once

	connected time.Time
	spoke     atomic.Bool // it has sent something

	inHead, hasTurn atomic.Bool
	headLeft        atomic.Int64 // bytes, before the head needs a turn
}

func (c *conn) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		if err = c.SetWriteDeadline(time.Now().Add(time.Duration(c.listener.stall.Load()))); err == nil {
			var n int
			n, err = c.Conn.Write(p[written:min(written+64*kib, len(p))])
			written += n
		}
	}
	return written, err
}

// CloseWrite lets a refusal reach a client that is still sending.
func (c *conn) CloseWrite() error { return c.tcp.CloseWrite() }

func (c *conn) Close() error {
	c.once.Do(func() { <-c.listener.slots })
	return c.Conn.Close()
}
