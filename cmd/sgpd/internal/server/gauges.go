package server

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
)

// gauges collects the metrics that the status already holds.
type gauges struct{ s *Server }

// Describe sends nothing, since the series depend on the analyses and sources.
func (gauges) Describe(chan<- *prometheus.Desc) {}

func (g gauges) Collect(out chan<- prometheus.Metric) {
	s, put := g.s, sampler(out)
	put.labeled("sgpd_build_info", "The release, as a label.", "release", s.config.Release, 1)
	put.plain("sgpd_ready", "1 if /readyz succeeds.", truth(s.unready() == ""))
	put.plain("sgpd_http_connections", "Open connections.", float64(len(s.listener.slots)))
	put.plain("sgpd_http_max_connections", "The most connections that may be open.", float64(s.limits.connections))
	_, stalled := s.writerActivity()
	put.plain("sgpd_writer_stalled_seconds", "How long the writer has been at work with no progress.", stalled.Seconds())
	if !closed(s.opened) {
		return
	}
	d := s.daemonStatus()
	put.plain("sgpd_peak_resident_bytes", "The most memory that the process has held.", float64(d.PeakResidentBytes))
	put.plain("sgpd_mutations_total", "Mutations applied.", float64(d.Mutations))
	put.plain("sgpd_batches_total", "Batches applied.", float64(d.Batches))
	put.plain("sgpd_refused_batches_total", "Well-formed batches that the engine refused.", float64(d.Refused))
	put.plain("sgpd_commits_total", "Groups of batches that shared a sync and a refinement.", float64(d.Commits))
	put.plain("sgpd_queued_batches", "Batches that wait for the next commit.", float64(d.QueuedBatches))
	put.plain("sgpd_change_feeds", "Open change feeds.", float64(d.ChangeFeeds))
	put.store(s.engine.Status())
	for _, src := range d.Sources {
		put.source(src)
	}
}

// A sampler sends samples. A name that ends in _total is a counter.
type sampler chan<- prometheus.Metric

func kindOf(name string) prometheus.ValueType {
	if strings.HasSuffix(name, "_total") {
		return prometheus.CounterValue
	}
	return prometheus.GaugeValue
}

func (put sampler) plain(name, help string, value float64) {
	put <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, nil), kindOf(name), value)
}

func (put sampler) labeled(name, help, label, text string, value float64) {
	put <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, []string{label}, nil), kindOf(name), value, strings.ToValidUTF8(text, "?"))
}

func (put sampler) store(status engine.Status) {
	put.plain("sgpd_graph_version", "The version of the graph.", float64(status.Version))
	put.plain("sgpd_graph_vertices", "Vertices in the graph.", float64(status.Vertices))
	put.plain("sgpd_graph_edges", "Edges in the graph.", float64(status.Edges))
	put.plain("sgpd_late_events_total", "Events that arrived already outside the window, over all restarts.", float64(status.Late))
	put.plain("sgpd_budget_bytes", "The memory budget.", float64(status.Budget))
	m := status.Memory
	for part, bytes := range map[string]int64{
		"runtime": m.Runtime, "pebble": m.Pebble, "vertices": m.Vertices, "working": m.Working, "batch": m.Batch,
		"overlay": m.Overlay, "dictionary": m.Dictionary, "rows": m.Rows, "cache": m.Cache,
	} {
		put.labeled("sgpd_planned_bytes", "The most memory that each part may take.", "part", part, float64(bytes))
	}
	for _, a := range status.Analyses {
		put.labeled("sgpd_analysis_current", "1 unless the analysis is stale or has failed.", "analysis", a.Name, truth(a.Err == nil && !a.Stale))
		put.labeled("sgpd_analysis_tracked_vertices", "Vertices whose history is kept.", "analysis", a.Name, float64(a.Tracked))
		put.labeled("sgpd_analysis_state_bytes", "The history that is kept.", "analysis", a.Name, float64(a.StateBytes))
		if a.ErrorBound != nil {
			put.labeled("sgpd_analysis_error_bound", "The bound on the relative L1 error.", "analysis", a.Name, *a.ErrorBound)
		}
	}
}

func (put sampler) source(s api.Source) {
	put.labeled("sgpd_source_following", "1 while the source is connected and its batches are accepted.", "source", s.Name, truth(s.State == api.Following))
	put.labeled("sgpd_source_messages_total", "Messages read from the source, over all restarts.", "source", s.Name, float64(s.Messages))
	put.labeled("sgpd_source_bad_messages_total", "Messages set aside, over all restarts.", "source", s.Name, float64(s.Bad))
	if s.Lag >= 0 && s.LagUnit != "" {
		put.labeled("sgpd_source_lag_"+s.LagUnit, "What is yet to be read from the source.", "source", s.Name, float64(s.Lag))
	}
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
