package server

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
)

// leastRate is the bytes a second that a client must send, on average, once the timeout has passed.
const leastRate = 16 * kib

// A pacedBody fails a client that stalls or trickles.
type pacedBody struct {
	c       *call
	timeout time.Duration
	began   time.Time
	read    int64
	err     error
}

func (b *pacedBody) Read(p []byte) (n int, err error) {
	if b.err != nil {
		return 0, b.err
	}
	allowed := min(time.Duration(b.read/leastRate)*time.Second, time.Since(b.began)) + b.timeout
	b.err = http.NewResponseController(b.c).SetReadDeadline(b.began.Add(allowed))
	if b.err == nil {
		n, b.err = b.c.r.Body.Read(p)
		b.read += int64(n)
	}
	return n, b.err
}

// readBody returns a request's body, unpacked, with a share of the pool of
// bodies for it and for extra(its size) bytes. It takes that share only once
// the whole body has arrived.
func (s *Server) readBody(c *call, extra func(size int64) int64) ([]byte, *share, error) {
	body, paced := s.newSpool(spoolMemory), &pacedBody{c: c, timeout: s.config.Timeout, began: time.Now()}
	defer body.Close()
	if err := s.receive(c, paced, body); err != nil {
		if paced.read > 0 || c.r.Header.Get("Expect") == "" {
			// Many clients look at no reply until they have sent everything.
			_, _ = io.CopyN(io.Discard, paced, 64*mib)
		}
		return nil, nil, err
	}
	reserved, err := s.limits.bodies.take(c.r.Context(), body.Size()+extra(body.Size()))
	if err != nil {
		return nil, nil, err
	}
	content, err := body.Bytes()
	if err != nil {
		reserved.release()
		return nil, nil, err
	}
	return content, reserved, nil
}

func (s *Server) receive(c *call, paced *pacedBody, body spool) error {
	tooLarge := func() error {
		return problem(http.StatusRequestEntityTooLarge, api.TooLarge,
			"the body is larger than %s: send less at a time, or start the daemon with a larger --max-body", view.Size(s.limits.body))
	}
	encoding := strings.ToLower(c.r.Header.Get("Content-Encoding"))
	packed := encoding == "gzip" || encoding == "x-gzip"
	switch length := c.r.ContentLength; {
	case !packed && encoding != "" && encoding != "identity":
		return problem(http.StatusUnsupportedMediaType, api.UnsupportedMedia, "Content-Encoding %.50q is not gzip", encoding)
	case length > s.limits.body:
		return tooLarge()
	case !packed && length >= 0 && length <= spoolMemory:
		_, err := io.CopyBuffer(body, paced, make([]byte, length+1))
		return unreadable(err)
	}
	reserved, err := s.limits.uploads.take(c.r.Context(), uploadBytes)
	if err != nil {
		return err
	}
	defer reserved.release()
	paced.began = time.Now()
	from := io.LimitReader(paced, s.limits.body+1)
	if packed {
		if from, err = gzip.NewReader(from); err != nil {
			return unreadable(err)
		}
	}
	_, err = io.Copy(body, io.LimitReader(from, s.limits.body+1))
	if max(body.Size(), paced.read) > s.limits.body {
		return tooLarge()
	}
	if _, ours := errors.AsType[*os.PathError](err); ours {
		return err
	}
	return unreadable(err)
}

func unreadable(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, os.ErrDeadlineExceeded):
		return problem(http.StatusRequestTimeout, api.Timeout, "the body did not arrive in time")
	}
	return badRequest("the body cannot be read: %v", err)
}

// copies is how many times over the text of a JSON or form body may be held.
const copies = 4

// readJSON decodes a body that is one object, or is empty. The share must be released.
func (s *Server) readJSON(c *call, into any, example string) (*share, error) {
	content, reserved, err := s.readBody(c, func(size int64) int64 { return copies * size })
	if err != nil || len(bytes.TrimSpace(content)) == 0 {
		return reserved, err
	}
	decoder := json.NewDecoder(bytes.NewReader(content))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(into); err == nil && len(bytes.TrimSpace(content[decoder.InputOffset():])) > 0 {
		err = errors.New("text follows the object")
	}
	if err != nil {
		reserved.release()
		return nil, badRequest("the body is not like %s: %.200s", example, err.Error())
	}
	return reserved, nil
}
