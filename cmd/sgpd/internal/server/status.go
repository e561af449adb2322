package server

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/peak"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
)

func (s *Server) status(c *call) error {
	return replyStatus(s, c, func(status view.Status) (api.Status, error) {
		return api.Status{Status: status, Daemon: s.daemonStatus()}, nil
	})
}

// replyStatus answers with a part of the status. Specs can make that long, so one is made at a time.
func replyStatus[T any](s *Server, c *call, part func(view.Status) (T, error)) error {
	body := s.newSpool(shortReply)
	defer body.Close()
	if err := spoolStatus(s, body, part); err != nil {
		return err
	}
	return body.sendTo(c, jsonType)
}

func spoolStatus[T any](s *Server, body spool, part func(view.Status) (T, error)) error {
	s.describing.Lock()
	defer s.describing.Unlock()
	reply, err := part(view.NewStatus(s.engine.Status()))
	if err != nil {
		return err
	}
	return json.NewEncoder(body).Encode(reply)
}

func (s *Server) daemonStatus() api.Daemon {
	d := api.Daemon{
		Instance: s.instance, Release: s.config.Release, UptimeSeconds: time.Since(s.started).Seconds(), ReadOnly: s.config.ReadOnly,
		QueuedBatches: len(s.queue.writes), ChangeFeeds: int(s.listeners.Load()),
		MaxBodyBytes: s.limits.body, MaxBatchBytes: s.limits.batch, Sources: []api.Source{},
	}
	// Where the system does not tell, these are 0.
	d.ResidentBytes, _ = peak.Current()
	d.PeakResidentBytes, _ = peak.Resident()
	s.metrics.history.fill(&d, time.Now())
	for _, src := range s.config.Sources {
		d.Sources = append(d.Sources, src.Status())
	}
	return d
}

func (s *Server) healthz(c *call) error { return c.reply(api.Probe{Status: "ok"}) }

const writerStalled = "the writer has stalled"

// readyz needs no token. The writer's stage may name an analysis, so only a client that may read is told it.
func (s *Server) readyz(c *call) error {
	reason := s.unready()
	if reason == "" {
		return c.reply(api.Probe{Status: string(ready)})
	}
	if stall := s.stall(); reason == writerStalled && stall != "" && s.guard.authorize(c.r, reader) == nil {
		reason += ": " + stall
	}
	return problem(http.StatusServiceUnavailable, api.Unavailable, "%s", reason)
}

func (s *Server) unready() string {
	p := s.phase()
	switch {
	case p != draining && s.stall() != "":
		return writerStalled
	case p != ready:
		return string(p)
	case s.queue.faulty.Load():
		return "the last commit failed"
	}
	for _, src := range s.config.Sources {
		switch src.Status().State {
		case api.Failed:
			return "a source has failed"
		case api.Stalled:
			return "a source has stalled"
		}
	}
	return ""
}
