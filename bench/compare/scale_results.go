package main

import (
	"cmp"
	"fmt"
	"path/filepath"
)

// scaleResults are those of one graph, either cached or uncached.
type scaleResults struct {
	Kind, Title             string
	Vertices, Edges, Budget int64
	Threads                 int
	Cached                  bool
	Parts                   map[string]map[string]trials // by the title of the work, and by system
}

// A trial is one measured command.
type trial struct {
	Usage     usage
	Budget    int64     `json:",omitempty"`
	Batches   []float64 `json:",omitempty"` // the total_ms of each
	Bytes     float64   `json:",omitempty"` // for an edge or a vertex
	Mutations int       `json:",omitempty"` // applied by a long replay
	Rate      float64   `json:",omitempty"` // of those, a second
	Check     string    `json:",omitempty"` // what the result was checked against, if anything
	Error     deviation
	Fault     string `json:",omitempty"` // why the figures do not count
	Earlier   bool   `json:",omitempty"` // it is from an earlier run than sgpd's trial beside it
}

// trials has a trial for each round.
type trials []*trial

// median returns the median over the rounds, or 0 if there are none or one is faulty.
func (ts trials) median(of func(*trial) float64) float64 {
	if ts.fault() != "" {
		return 0
	}
	return median(each(ts, of))
}

func (ts trials) fault() string {
	return cmp.Or(each(ts, func(t *trial) string { return t.Fault })...)
}

// batches returns the times of the batches of all rounds.
func (ts trials) batches() (ms []float64) {
	for _, t := range ts {
		ms = append(ms, t.Batches...)
	}
	return ms
}

// openResults finds the graph's earlier results, and drops them if their conditions were different.
func (c *campaign) openResults() {
	key := filepath.Base(c.dir)
	if c.flags.cached {
		key += "-cached"
	}
	c.kept = c.results.Scale[key]
	if c.kept == nil || c.kept.Budget != c.budget || c.kept.Threads != c.threads {
		c.kept = &scaleResults{
			Kind: c.kind, Title: c.title, Budget: c.budget, Threads: c.threads, Cached: c.flags.cached, Parts: map[string]map[string]trials{},
		}
		c.results.Scale[key] = c.kept
	}
}

// record keeps a trial in place of the system's trials from earlier runs. Those
// of a system that this run leaves out stay, and are marked.
func (c *campaign) record(part, system string, t *trial) {
	if c.kept.Parts[part] == nil {
		c.kept.Parts[part] = map[string]trials{}
	}
	systems := c.kept.Parts[part]
	if !c.started[part+system] {
		c.started[part+system] = true
		delete(systems, system)
	}
	systems[system] = append(systems[system], t)
	for other, earlier := range systems {
		for _, e := range earlier {
			e.Earlier = e.Earlier || !c.started[part+other]
		}
	}
	line := fmt.Sprintf("  %s, %s: %s, read %s, wrote %s", part, system, duration(t.Usage.MS), size(t.Usage.ReadBytes), size(t.Usage.WrittenBytes))
	if len(t.Batches) > 0 {
		line += ", median batch " + duration(median(t.Batches))
	}
	if t.Usage.MS > 0 {
		fmt.Fprintln(c.log, line, t.Fault)
	}
}
