package server

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
)

const (
	// pieceBytes is where the changes of a version are cut into events.
	pieceBytes = 16 * kib
	// heartbeat keeps proxies from closing a quiet stream.
	heartbeat = 15 * time.Second
)

func (s *Server) changes(c *call) error {
	filter, name := c.filter(), c.r.PathValue("name")
	if c.bad != nil {
		return c.bad
	}
	slot, err := s.limits.listeners.take(c.r.Context(), 1)
	if err != nil {
		return err
	}
	defer slot.release()
	// Watch would compute a stale analysis too, but nothing could interrupt it.
	if err := s.read(c, func(*engine.Results) error { return nil }); err != nil {
		return err
	}
	series := s.seriesOf(name) // before the watch, so that a replacement in between can only refuse a resumption
	watcher, err := s.engine.Watch(name, filter)
	if err != nil {
		return s.blameIfFailed(name, err)
	}
	defer watcher.Close()
	// A reconnection has the header, and the URL of the first attempt.
	if last := cmp.Or(c.r.Header.Get("Last-Event-ID"), c.query.Get("after")); last != "" {
		if err := resume(watcher, series, last); err != nil {
			return err
		}
	}
	s.listeners.Add(1)
	defer s.listeners.Add(-1)
	c.Header().Set("Content-Type", "text/event-stream")
	c.Header().Set("X-Accel-Buffering", "no")
	if c.r.Method == http.MethodHead {
		c.WriteHeader(http.StatusOK)
		return nil
	}
	f := &feed{c: c, watcher: watcher, series: series, labeled: watcher.LabelColumn() != "", version: watcher.Version(), every: min(heartbeat, s.config.Timeout)}
	f.piece = s.newSpool(3 * pieceBytes)
	defer f.piece.Close()
	f.changes = api.NewEncoder(c.longReply(f.piece))
	return f.run()
}

// seriesOf returns what follows the version in event ids. The same version means
// other results under another spec, or on another daemon.
func (s *Server) seriesOf(name string) string {
	hash := fnv.New64a()
	for _, a := range s.engine.Status().Analyses {
		if a.Name == name {
			fmt.Fprint(hash, s.instance, a.Spec)
		}
	}
	return strconv.FormatUint(hash.Sum64(), 36)
}

// resume takes an event id, or a bare version.
func resume(watcher *engine.Watcher, series, last string) error {
	number, of, tagged := strings.Cut(last, "-")
	version, err := strconv.ParseUint(number, 10, 64)
	switch {
	case err != nil:
		return badRequest("Last-Event-ID or after, %.100q, is neither an event id nor a version", last)
	case tagged && of != series:
		return cannotResume(version, fmt.Errorf("%w, since the daemon has restarted or the analysis was replaced", engine.ErrGone))
	}
	return cannotResume(version, watcher.Rewind(version))
}

func cannotResume(after uint64, err error) error {
	if !errors.Is(err, engine.ErrGone) {
		return err
	}
	return problem(http.StatusGone, api.CannotResume, "cannot go on after version %d: %v; listen afresh, and read the results again", after, err)
}

// A feed writes one listener's events.
type feed struct {
	c       *call
	watcher *engine.Watcher
	series  string
	labeled bool
	every   time.Duration
	version uint64       // the last that has been sent whole
	piece   spool        // the changes of the next not yet sent, with commas between them
	changes *api.Encoder // writes to piece
	sent    time.Time
}

// run ends with an event that says why, unless the listener or the daemon is leaving.
func (f *feed) run() error {
	err := f.start()
	for err == nil {
		err = f.next()
	}
	if f.c.gone || closed(f.c.r.Context().Done()) {
		return nil
	}
	cause, err := json.Marshal(problemOf(cannotResume(f.version, err)))
	if err != nil {
		return err
	}
	return f.send("event: gone\ndata: %s\n\n", cause)
}

func (f *feed) start() error {
	e := api.NewEncoder(f.c)
	e.Raw("retry: 1000\n" + f.id() + "event: start\ndata: {")
	e.HeadingMembers(headingOf(f.watcher))
	if err := e.Flush(); err != nil {
		return err
	}
	return f.send("}\n\n")
}

// next sends the next version, or a heartbeat if none comes in time.
func (f *feed) next() error {
	ctx, cancel := context.WithDeadline(f.c.r.Context(), f.sent.Add(f.every))
	defer cancel()
	version, err := f.watcher.Next(ctx, f.add)
	if errors.Is(err, context.DeadlineExceeded) {
		if f.piece.Size() > 0 { // the version is only long
			f.sent = time.Now()
			return nil
		}
		// The id moves a quiet listener's place of resumption along.
		return f.send(": heartbeat\n%s\n", f.id())
	} else if err != nil {
		return err
	}
	f.version = version
	if f.piece.Size() == 0 {
		return nil
	}
	return f.sendPiece(version, true)
}

func (f *feed) id() string { return fmt.Sprintf("id: %d-%s\n", f.version, f.series) }

func (f *feed) add(version uint64, change engine.Change) error {
	if f.piece.Size() >= pieceBytes {
		if err := f.sendPiece(version, false); err != nil {
			return err
		}
	}
	if f.piece.Size() > 0 {
		f.changes.Raw(",")
	}
	f.changes.Change(change, f.labeled)
	return f.changes.Flush()
}

// sendPiece writes an api.Changes.
func (f *feed) sendPiece(version uint64, last bool) error {
	defer f.piece.Close()
	id := ""
	if last {
		id = f.id()
	}
	if _, err := fmt.Fprintf(f.c, "%sevent: changes\ndata: {\"version\":%d,\"changes\":[", id, version); err != nil {
		return err
	}
	if err := f.piece.copyTo(f.c); err != nil {
		f.c.gone = true // no other event can follow part of one
		return err
	}
	return f.send("],\"last\":%t}\n\n", last)
}

func (f *feed) send(format string, args ...any) error {
	if _, err := fmt.Fprintf(f.c, format, args...); err != nil {
		return err
	}
	f.sent = time.Now()
	return f.c.flush()
}
