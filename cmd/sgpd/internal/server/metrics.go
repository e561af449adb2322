package server

import (
	"log/slog"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/sgpd/sgpd/engine"
)

// metrics records what happens. What can be read off the status is in gauges.go.
type metrics struct {
	handler http.Handler
	history history

	requests       *prometheus.CounterVec
	requestSeconds *prometheus.HistogramVec
	batchSeconds   prometheus.Histogram
	syncSeconds    prometheus.Histogram
	refineSeconds  *prometheus.HistogramVec
	edgeOps        *prometheus.CounterVec
}

func newMetrics(s *Server) *metrics {
	registry := prometheus.NewRegistry()
	liveHeap := collectors.WithGoCollectorRuntimeMetrics(collectors.GoRuntimeMetricsRule{Matcher: regexp.MustCompile(`^/gc/heap/live:bytes$`)})
	registry.MustRegister(collectors.NewGoCollector(liveHeap), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), gauges{s})
	with := promauto.With(registry)
	seconds := func(name, help string) prometheus.HistogramOpts {
		return prometheus.HistogramOpts{Name: name, Help: help, Buckets: []float64{.0001, .0003, .001, .003, .01, .03, .1, .3, 1, 3, 10, 30, 100}}
	}
	return &metrics{
		handler: promhttp.HandlerFor(registry, promhttp.HandlerOpts{
			DisableCompression: true, // a compressor is larger than the page
			ErrorHandling:      promhttp.ContinueOnError, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		}),
		requests:       with.NewCounterVec(prometheus.CounterOpts{Name: "sgpd_http_requests_total", Help: "Requests answered."}, []string{"route", "code"}),
		requestSeconds: with.NewHistogramVec(seconds("sgpd_http_request_duration_seconds", "Time to answer a request."), []string{"route"}),
		batchSeconds:   with.NewHistogram(seconds("sgpd_batch_duration_seconds", "Time from joining the queue to published results.")),
		syncSeconds:    with.NewHistogram(seconds("sgpd_sync_duration_seconds", "Time that a commit waited for the disk.")),
		refineSeconds:  with.NewHistogramVec(seconds("sgpd_refinement_duration_seconds", "Time to bring an analysis up to date after a commit."), []string{"analysis"}),
		edgeOps:        with.NewCounterVec(prometheus.CounterOpts{Name: "sgpd_refinement_edge_operations_total", Help: "Edges visited in refinement."}, []string{"analysis"}),
	}
}

func (s *Server) scrape(c *call) error {
	reserved, err := s.limits.scrapes.take(c.r.Context(), 1)
	if err != nil {
		return err
	}
	defer reserved.release()
	return mount(s.metrics.handler)(c)
}

func (m *metrics) request(route string, status int, elapsed time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
	m.requestSeconds.WithLabelValues(route).Observe(elapsed.Seconds())
}

// committed records a group. A repeat of an earlier batch counts for nothing.
func (m *metrics) committed(group []*write, outcomes []engine.Outcome) {
	now, first := time.Now(), true
	for i, o := range outcomes {
		if o.Err != nil {
			m.history.refuse()
		}
		if o.Err != nil || o.Repeated {
			continue
		}
		latency := now.Sub(group[i].queued)
		m.history.applied(now, group[i].batch.Len(), latency, first)
		m.batchSeconds.Observe(latency.Seconds())
		if first {
			m.refined(o.Report)
		}
		first = false
	}
}

func (m *metrics) refined(r engine.Report) {
	m.syncSeconds.Observe(r.Sync.Seconds())
	for _, a := range r.Analyses {
		m.refineSeconds.WithLabelValues(a.Name).Observe(a.Time.Seconds())
		m.edgeOps.WithLabelValues(a.Name).Add(float64(a.EdgeOps))
	}
}

// forget drops the series of an analysis, so that names that come and go take no memory.
func (m *metrics) forget(analysis string) {
	m.refineSeconds.DeleteLabelValues(analysis)
	m.edgeOps.DeleteLabelValues(analysis)
}
