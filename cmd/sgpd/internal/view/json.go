// Package view presents what the engine reports, as text and as JSON.
package view

import (
	"errors"
	"math"
	"time"

	"github.com/sgpd/sgpd/engine"
)

// Status is the JSON form of a store's status.
type Status struct {
	Outline
	LateEvents int64 `json:"late_events,omitempty"`
	// Writer is left out while the writer is idle.
	Writer      *Writer       `json:"writer,omitempty"`
	Registering *Registration `json:"registering,omitempty"`
}

// Writer says what the engine's writer is doing, and how long it has made no progress.
type Writer struct {
	Stage          string  `json:"stage"`
	StalledSeconds float64 `json:"stalled_seconds"`
}

// Registration is the JSON form of an analysis that is being registered.
type Registration struct {
	Name  string `json:"name"`
	Spec  string `json:"spec"`
	Done  int64  `json:"done"`
	Total int64  `json:"total"`
}

// An Outline is what a status and a forecast both have.
type Outline struct {
	Version    uint64 `json:"version"`
	Vertices   int64  `json:"vertices"`
	Edges      int64  `json:"edges"`
	Undirected bool   `json:"undirected"`
	Weighted   bool   `json:"weighted"`
	// WindowSeconds is left out with no window, and Newest before any time has been seen.
	WindowSeconds float64    `json:"window_seconds,omitempty"`
	Newest        moment     `json:"newest_time,omitzero"`
	BudgetBytes   int64      `json:"budget_bytes"`
	PeakBytes     int64      `json:"planned_peak_bytes"`
	Memory        memory     `json:"memory_bytes"`
	Analyses      []Analysis `json:"analyses"`
}

type memory struct {
	Runtime    int64 `json:"runtime"`
	Pebble     int64 `json:"pebble"`
	Vertices   int64 `json:"vertices"`
	Working    int64 `json:"working"`
	Batch      int64 `json:"batch"`
	Overlay    int64 `json:"overlay"`
	Dictionary int64 `json:"dictionary"`
	Rows       int64 `json:"rows"`
	Cache      int64 `json:"cache"`
}

// Analysis is the JSON form of one analysis's status.
type Analysis struct {
	Name       string   `json:"name"`
	Spec       string   `json:"spec"`
	Model      string   `json:"model"`
	Method     string   `json:"method"`
	Tracked    int64    `json:"tracked_vertices"`
	StateBytes int64    `json:"state_bytes"`
	FileBytes  int64    `json:"file_bytes"`
	ErrorBound *float64 `json:"error_bound,omitempty"`
	Stale      bool     `json:"stale"`
	Error      string   `json:"error,omitempty"`
}

// NewStatus converts a status.
func NewStatus(s engine.Status) Status {
	status := Status{Outline: newOutline(s), LateEvents: s.Late, Registering: (*Registration)(s.Registering)}
	if s.Stage != "" {
		status.Writer = &Writer{s.Stage, s.Stalled.Seconds()}
	}
	return status
}

func newOutline(s engine.Status) Outline {
	status := Outline{
		Version: s.Version, Vertices: s.Vertices, Edges: s.Edges, Undirected: s.Undirected, Weighted: s.Weighted,
		WindowSeconds: s.Window.Seconds(), Newest: moment{s.Newest},
		BudgetBytes: s.Budget, PeakBytes: s.Memory.Total(), Memory: memory(s.Memory), Analyses: []Analysis{},
	}
	for _, a := range s.Analyses {
		status.Analyses = append(status.Analyses, NewAnalysis(a))
	}
	return status
}

// NewAnalysis converts the status of an analysis.
func NewAnalysis(a engine.AnalysisStatus) Analysis {
	return Analysis{a.Name, a.Spec, a.Model, a.Method, a.Tracked, a.StateBytes, a.FileBytes, a.ErrorBound, a.Stale, message(a.Err)}
}

// Engine undoes NewStatus.
func (s Status) Engine() engine.Status {
	status := s.status()
	status.Late, status.Registering = s.LateEvents, (*engine.Registration)(s.Registering)
	if s.Writer != nil {
		status.Stage, status.Stalled = s.Writer.Stage, duration(s.Writer.StalledSeconds, time.Second)
	}
	return status
}

func (s Outline) status() engine.Status {
	status := engine.Status{
		Graph:  engine.Graph{Version: s.Version, Vertices: s.Vertices, Edges: s.Edges, Undirected: s.Undirected, Weighted: s.Weighted},
		Window: duration(s.WindowSeconds, time.Second).Round(time.Microsecond), Newest: s.Newest.Time,
		Budget: s.BudgetBytes, Memory: engine.Memory(s.Memory),
	}
	for _, a := range s.Analyses {
		status.Analyses = append(status.Analyses, engine.AnalysisStatus{
			Name: a.Name, Spec: a.Spec, Model: a.Model, Method: a.Method, Tracked: a.Tracked,
			StateBytes: a.StateBytes, FileBytes: a.FileBytes, ErrorBound: a.ErrorBound, Stale: a.Stale, Err: Failure(a.Error),
		})
	}
	return status
}

// Forecast is the JSON form of a plan.
type Forecast struct {
	Outline
	MinimumBytes    int64    `json:"minimum_budget_bytes"`
	WholeCacheBytes int64    `json:"whole_cache_bytes"`
	CachedShare     float64  `json:"cached_share"`
	Spilling        []string `json:"spilling"`
}

// NewForecast converts a forecast.
func NewForecast(f engine.Forecast) Forecast {
	return Forecast{newOutline(f.Status), f.Minimum, f.WholeCache, f.CachedShare, append([]string{}, f.Spilling...)}
}

// Engine undoes NewForecast.
func (f Forecast) Engine() engine.Forecast {
	return engine.Forecast{Status: f.status(), Minimum: f.MinimumBytes, WholeCache: f.WholeCacheBytes, CachedShare: f.CachedShare, Spilling: f.Spilling}
}

// Report is the JSON form of what a batch did.
type Report struct {
	Version  uint64           `json:"version"`
	Added    int64            `json:"added"`
	Deleted  int64            `json:"deleted"`
	Updated  int64            `json:"updated"`
	Ignored  int64            `json:"ignored"`
	Expired  int64            `json:"expired"`
	TotalMS  float64          `json:"total_ms"`
	SyncMS   float64          `json:"sync_ms"`
	FoldMS   float64          `json:"fold_ms"`
	Analyses []analysisReport `json:"analyses"`
}

type analysisReport struct {
	Name    string  `json:"name"`
	MS      float64 `json:"ms"`
	EdgeOps int64   `json:"edge_ops"`
	Pushed  int     `json:"pushed"`
	Carried int     `json:"carried"`
	Pulled  int     `json:"pulled"`
	Error   string  `json:"error,omitempty"`
}

// NewReport converts a report.
func NewReport(r engine.Report) Report {
	report := Report{r.Version, r.Added, r.Deleted, r.Updated, r.Ignored, r.Expired, milliseconds(r.Total), milliseconds(r.Sync), milliseconds(r.Fold), []analysisReport{}}
	for _, a := range r.Analyses {
		report.Analyses = append(report.Analyses, analysisReport{a.Name, milliseconds(a.Time), a.EdgeOps, a.Pushed, a.Carried, a.Pulled, message(a.Err)})
	}
	return report
}

// Engine undoes NewReport.
func (r Report) Engine() engine.Report {
	report := engine.Report{
		Version: r.Version, Added: r.Added, Deleted: r.Deleted, Updated: r.Updated, Ignored: r.Ignored, Expired: r.Expired,
		Total: duration(r.TotalMS, time.Millisecond), Sync: duration(r.SyncMS, time.Millisecond), Fold: duration(r.FoldMS, time.Millisecond),
	}
	for _, a := range r.Analyses {
		report.Analyses = append(report.Analyses, engine.AnalysisReport{
			Name: a.Name, Time: duration(a.MS, time.Millisecond), EdgeOps: a.EdgeOps,
			Pushed: a.Pushed, Carried: a.Carried, Pulled: a.Pulled, Err: Failure(a.Error),
		})
	}
	return report
}

func duration(n float64, unit time.Duration) time.Duration {
	return time.Duration(math.Round(n * float64(unit)))
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func message(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// Failure returns the error that has this message, or nil if it is empty.
func Failure(message string) error {
	if message == "" {
		return nil
	}
	return errors.New(message)
}
