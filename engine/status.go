package engine

import (
	"slices"
	"time"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Graph describes one version of a store's graph.
type Graph struct {
	// Version counts the batches since the store was created.
	Version uint64
	// Edges counts an undirected edge once.
	Vertices, Edges int64
	Undirected      bool
	// Weighted says that some edge has a weight other than 1.
	Weighted bool
}

func graphOf(g graph.Summary) Graph {
	return Graph{Version: g.Version, Vertices: g.Vertices, Edges: g.Edges, Undirected: g.Undirected, Weighted: g.Weighted > 0}
}

// A Status describes a store, its analyses and where the memory goes.
type Status struct {
	Graph
	// Window, if not 0, is how long an edge outlives its latest event, and Newest
	// is then the latest time seen, if any.
	Window   time.Duration
	Newest   time.Time
	Budget   int64
	Memory   Memory
	Analyses []AnalysisStatus
	// Late counts the events that were already a whole window old when they arrived.
	Late int64
	// Stage says what the engine is doing, and is empty while it is idle. Stalled
	// is how long that work has made no progress.
	Stage   string
	Stalled time.Duration
	// Registering, if not nil, is the analysis that Analyze is computing.
	Registering *Registration

	batchBytes int64
}

// A Registration tells how far the first run of a new analysis has come.
type Registration struct {
	Name, Spec string
	// Done of Total steps are behind it. Total is 0 until that is known.
	Done, Total int64
}

// An AnalysisStatus describes one analysis.
type AnalysisStatus struct {
	Name string
	// Spec is its algorithm and keys.
	Spec string
	// Model names how it is kept current, and Method says how and why.
	Model, Method string
	// Tracked counts the vertices with rows.
	Tracked int64
	// StateBytes is the history that it keeps: its rows or, for a method that has
	// none, its files. FileBytes is all its files, with results and arrays by vertex.
	StateBytes, FileBytes int64
	// ErrorBound, if not nil, bounds its relative L1 error.
	ErrorBound *float64
	// Stale says that it will be recomputed when it is next needed.
	Stale bool
	// Err says why it has no results for this version of the graph.
	Err error
}

func (s *AnalysisStatus) setBytes(n strategy.Need, files int64) {
	s.StateBytes, s.FileBytes = files, files
	if n.RowBytes > 0 {
		s.StateBytes = s.Tracked * n.RowBytes
	}
}

// Memory is the most bytes that each part may take.
type Memory struct {
	// Runtime is the executable, the Go runtime and buffers for input and output.
	Runtime int64
	// Pebble is its memtables and block cache.
	Pebble int64
	// Vertices is degrees, results, inputs and the directory of partitions.
	Vertices int64
	// Working is the arrays that analyses use while they run.
	Working int64
	// Batch is the batch being applied, and Overlay the mutations that await compaction.
	Batch, Overlay int64
	// Dictionary is the ids kept in memory.
	Dictionary int64
	// Rows is the history of tracked vertices.
	Rows int64
	// Cache is unpacked partitions.
	Cache int64
}

// Total returns the planned peak.
func (m Memory) Total() int64 {
	return m.Runtime + m.Pebble + m.Vertices + m.Working + m.Batch + m.Overlay + m.Dictionary + m.Rows + m.Cache
}

func memoryOf(p budget.Plan, g graph.Summary) Memory {
	// Blocks that have outgrown their allocation can leave up to half of a cache unused.
	return Memory{p.Runtime, p.Pebble, p.Vertices, p.Working, p.Batch, p.Overlay, p.Dictionary, p.Rows, min(p.Cache, 2*storage.CachedBytes(g))}
}

// Status returns the status after the last change, and what the engine is doing now.
func (e *Engine) Status() Status {
	s := *e.status.Load()
	s.Analyses = slices.Clone(s.Analyses)
	s.Stage, s.Stalled = e.writer.activity()
	s.Registering = e.registrar.status()
	return s
}

func (e *Engine) publishStatus() {
	g := e.store.Summary()
	plan := e.memory.planner.Plan()
	s := &Status{Graph: graphOf(g), Budget: e.options.Budget, Memory: memoryOf(plan, g), batchBytes: e.memory.batchBytes()}
	s.Late = g.Late
	s.Window = time.Duration(g.Window) * time.Microsecond
	if g.Clocked {
		s.Newest = time.UnixMicro(g.Newest).UTC()
	}
	if previous := e.status.Load(); previous != nil && e.store.Pending() != nil {
		// The store holds only part of the last batch.
		s.Graph, s.Newest, s.Late = previous.Graph, previous.Newest, previous.Late
	}
	for _, a := range e.list() {
		status := AnalysisStatus{Name: a.spec.Name, Spec: a.spec.Settings(), Err: a.state.cause, Stale: a.state.phase == stale}
		n := plan.Granted(a.Need(g))
		if a.strategy != nil {
			status.Method = a.strategy.Method()
		}
		if a.state.current() {
			d := a.strategy.Describe()
			status.Model, status.Tracked, status.ErrorBound = d.Model, d.Tracked, d.ErrorBound
			status.setBytes(n, a.state.files.Bytes())
		} else if n.Model != nil {
			status.Model = n.Model(a.rows)
		}
		s.Analyses = append(s.Analyses, status)
	}
	e.status.Store(s)
}

// BatchBytes returns the Batch.Bytes that the plan has memory for, or less if a run
// of Appends of that size would pause for long to rewrite partitions. A larger batch
// takes memory from the cache and from tracking, or is refused if that is too little.
func (e *Engine) BatchBytes() int64 { return e.status.Load().batchBytes }
