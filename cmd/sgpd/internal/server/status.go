package server

import (
	"net/http"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/peak"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/source"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
)

func (s *Server) status(c *call) error {
	return c.reply(api.Status{Status: view.NewStatus(s.engine.Status()), Daemon: s.daemonStatus()})
}

func (s *Server) daemonStatus() api.Daemon {
	d := api.Daemon{
		Instance: s.instance, Release: s.config.Release, UptimeSeconds: time.Since(s.started).Seconds(), ReadOnly: s.config.ReadOnly,
		QueuedBatches: len(s.queue.writes), Listeners: int(s.listeners.Load()),
		MaxBodyBytes: s.limits.body, MaxBatchBytes: s.limits.batch, Sources: []source.Status{},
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

// readyz needs no token, so it gives no details.
func (s *Server) readyz(c *call) error {
	if reason := s.unready(); reason != "" {
		return problem(http.StatusServiceUnavailable, api.Unavailable, "%s", reason)
	}
	return c.reply(api.Probe{Status: string(ready)})
}

func (s *Server) unready() string {
	if p := s.phase(); p != ready {
		return string(p)
	}
	if s.queue.faulty.Load() {
		return "the last commit failed"
	}
	for _, src := range s.config.Sources {
		if src.Status().State == source.Failed {
			return "a source has failed"
		}
	}
	return ""
}
