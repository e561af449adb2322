package server

import (
	"io"
	"net/http"
	"strconv"

	"github.com/sgpd/sgpd/internal/tempfile"
	"github.com/sgpd/sgpd/storage"
)

// How much a spool keeps off the disk.
const (
	spoolMemory = 4 * kib
	// shortReply is for the replies that are quick, and are sent even when the disk is full.
	shortReply = 32 * kib
)

// A spool holds a body between a client and the engine, so that a slow client
// holds neither a lock nor much memory. It must be closed.
type spool struct{ *tempfile.Buffer }

func (s *Server) newSpool(memory int) spool {
	return spool{tempfile.NewBuffer(storage.ScratchDir(s.config.Dir), memory)}
}

// sendTo makes the spool the body of the reply.
func (s spool) sendTo(c *call, mediaType string) error {
	c.Header().Set("Content-Type", mediaType)
	c.Header().Set("Content-Length", strconv.FormatInt(s.Size(), 10))
	c.WriteHeader(http.StatusOK)
	return s.copyTo(c)
}

// copyTo writes the spool to the client. A long one stops when the daemon drains.
func (s spool) copyTo(c *call) error {
	if s.InMemory() {
		_, err := io.Copy(c, s.Reader())
		return err
	}
	_, err := io.CopyBuffer(c.longReply(c), s.Reader(), make([]byte, 16*kib))
	return err
}
