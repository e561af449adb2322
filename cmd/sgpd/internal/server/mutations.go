package server

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"math"
	"mime"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/source"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/tools/mutlog"
)

const (
	maxKeyBytes = 255
	// mostGrowth bounds the Batch.Bytes that a byte of text can make, as the line "a b" does.
	mostGrowth = 170
)

var errReadOnly = problem(http.StatusForbidden, api.ReadOnly, "this daemon was started with --read-only")

func (s *Server) mutate(c *call) error {
	w, key := &write{early: !c.flag("wait", true)}, c.r.Header.Values("Idempotency-Key")
	switch {
	case c.bad != nil:
		return c.bad
	case s.config.ReadOnly:
		return errReadOnly
	case len(key) > 1 || len(key) == 1 && (key[0] == "" || len(key[0]) > maxKeyBytes):
		return badRequest("give one Idempotency-Key, of 1 to %d bytes", maxKeyBytes)
	}
	batch, reserved, err := s.readBatch(c, strings.Join(key, ""))
	if err != nil {
		return err
	}
	w.batch = batch
	var slot *share
	if w.ifPosition, err = s.condition(c, batch); err == nil {
		slot, err = s.limits.writers.take(c.r.Context(), 1)
	}
	if err != nil {
		reserved.release()
		return err
	}
	w.shares = []*share{reserved, slot}
	outcome := s.queue.submit(w)
	if outcome.Err != nil {
		return outcome.Err
	}
	return c.reply(api.Applied{Report: view.NewReport(outcome.Report), Repeated: outcome.Repeated})
}

// readBatch parses the body, whatever its Content-Type says of text. The share must be released.
func (s *Server) readBatch(c *call, key string) (*engine.Batch, *share, error) {
	mediaType, _, _ := mime.ParseMediaType(c.r.Header.Get("Content-Type")) // without one it is text
	if mediaType == "multipart/form-data" {
		return nil, nil, problem(http.StatusUnsupportedMediaType, api.UnsupportedMedia, "send the mutations as the body itself, as curl --data-binary does")
	}
	content, reserved, err := s.readBody(c, func(size int64) int64 { return held(min(size*mostGrowth, s.limits.batch)) })
	if err != nil {
		return nil, nil, err
	}
	batch := new(engine.Batch)
	if mediaType == api.BatchType {
		err = mutation.DecodeBatch(batch, content, s.limits.batch)
	} else {
		parser := mutlog.Parser{MaxBytes: s.limits.batch}
		err = parser.Parse(batch, "body", content)
	}
	if errors.Is(err, mutlog.ErrTooLarge) || errors.Is(err, mutation.ErrBatchTooLarge) {
		err = problem(http.StatusRequestEntityTooLarge, api.TooLarge,
			"the batch would take more than %s: send fewer mutations at a time, or start the daemon with a larger --max-body", view.Size(s.limits.batch))
	} else if err != nil {
		err = problem(http.StatusBadRequest, api.BadMutation, "%v", err)
	}
	if err != nil {
		reserved.release()
		return nil, nil, err
	}
	if key != "" {
		digest := sha256.Sum256(content)
		batch.SetKey(key, [16]byte(digest[:]))
	}
	reserved.shrink(held(batch.Bytes()))
	return batch, reserved, nil
}

// condition returns the position that the batch's log must be at, or nil for any.
func (s *Server) condition(c *call, batch *engine.Batch) (*[]byte, error) {
	log, _ := mutation.BatchPosition(batch)
	if log != "" && slices.ContainsFunc(s.config.Sources, func(src *source.Source) bool { return src.Status().Name == log }) {
		return nil, problem(http.StatusConflict, api.Conflict, "the daemon follows %s itself", log)
	}
	switch text := c.r.Header.Get(api.IfPositionHeader); {
	case text == "":
		return nil, nil
	case log == "":
		return nil, badRequest("%s is for a batch with a position", api.IfPositionHeader)
	case text == "-":
		return new([]byte), nil
	default:
		position, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(text, "="))
		if err != nil {
			return nil, badRequest("%s is not base64url: %v", api.IfPositionHeader, err)
		}
		return &position, nil
	}
}

func (s *Server) position(c *call) error {
	if c.query.Get("source") == "" {
		return badRequest("give the log, as ?source=")
	}
	return s.chore(c, func() error {
		position, err := s.engine.Position(c.query.Get("source"))
		if err != nil {
			return err
		}
		return c.reply(api.Position{Position: position})
	})
}

func (s *Server) setWindow(c *call) error {
	const example = `{"seconds": 86400}`
	if s.config.ReadOnly {
		return errReadOnly
	}
	window := api.Window{Seconds: -1}
	reserved, err := s.readJSON(c, &window, example)
	if err != nil {
		return err
	}
	reserved.release()
	span := time.Duration(math.Round(window.Seconds*1e6)) * time.Microsecond
	if window.Seconds < 0 || window.Seconds > math.MaxInt64/1e9-1 || window.Seconds > 0 && span == 0 {
		return badRequest("give the window as in %s, from a microsecond to 292 years, or 0 for none", example)
	}
	return s.chore(c, func() error {
		if err := s.engine.SetWindow(s.life, span); err != nil {
			return err
		}
		s.log.Info("window set", "window", span)
		return c.reply(window)
	})
}

// chore runs work that waits for the engine's writer, as one of a few.
func (s *Server) chore(c *call, work func() error) error {
	slot, err := s.limits.chores.take(c.r.Context(), 1)
	if err != nil {
		return err
	}
	defer slot.release()
	return work()
}
