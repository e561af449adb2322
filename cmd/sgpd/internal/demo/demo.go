// Package demo runs sgpd's main job on a generated graph and tells how it went.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/peak"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/progress"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools/generate"
)

const (
	analysis       = "pagerank"
	spec           = analysis + ":iterations=10"
	generatorBytes = 4 << 20
	topVertices    = 5
)

// A Demo is one run.
type Demo struct {
	Graph generate.RMAT
	// Options configure the engine. With no Budget the demo picks one that is
	// too small for full tracking.
	Options  engine.Options
	Out      io.Writer
	Progress *progress.Line
}

// Run works in a temporary folder, which it removes.
func (d Demo) Run(ctx context.Context) (err error) {
	d.Graph.Memory = generatorBytes
	d.Options.Analyses, d.Options.BatchRoom = []string{spec}, rounds[len(rounds)-1].size
	dir, err := os.MkdirTemp("", "sgpd-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	asked := d.Options.Budget > 0
	if d.Options.Budget, err = d.budget(ctx, dir); err != nil {
		return err
	}

	fmt.Fprintln(d.Out, "sgpd keeps PageRank current on a changing graph, within a memory budget.")
	if err := d.load(ctx, dir); err != nil {
		return err
	}
	if !asked {
		if d.Options.Budget, err = d.shortOfFull(dir); err != nil {
			return err
		}
	}
	fmt.Fprintln(d.Out, "\n2. Compute", spec, "from scratch, within", view.Size(d.Options.Budget))
	e, err := engine.Open(ctx, dir, d.Options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	fresh, err := d.rank(ctx, e)
	if err != nil {
		return err
	}
	if err := d.stream(ctx, e, fresh); err != nil {
		return err
	}
	fmt.Fprintln(d.Out, "\n4. The top vertices now")
	if err := e.Read(ctx, analysis, func(r *engine.Results) error { return view.WriteTop(ctx, d.Out, r, topVertices) }); err != nil {
		return err
	}
	return d.check(ctx, e)
}

func (d Demo) load(ctx context.Context, dir string) error {
	fmt.Fprintf(d.Out, "\n1. Generate an R-MAT graph of scale %d and import it\n", d.Graph.Scale)
	began := time.Now()
	g, err := d.importGraph(ctx, dir, d.Options.Budget)
	if err != nil {
		return err
	}
	debug.FreeOSMemory()
	fmt.Fprintf(d.Out, "  %s in %s\n", view.Graph(g), view.Duration(time.Since(began)))
	return nil
}

func (d Demo) importGraph(ctx context.Context, dir string, budget int64) (engine.Graph, error) {
	d.Options.Budget, d.Options.Analyses, d.Options.Reserved = budget, nil, generatorBytes
	return engine.Import(ctx, dir, d.Options, func(im *engine.Importer) error {
		return d.Graph.Graph(ctx, &meteredSink{Importer: im, line: d.Progress, total: d.Graph.EstimatedEdges()})
	})
}

type meteredSink struct {
	*engine.Importer
	line         *progress.Line
	edges, total int64
}

func (s *meteredSink) Edge(src, dst engine.ID, weight float64) error {
	s.edges++
	if s.edges%(1<<14) == 0 {
		s.line.Update("generating", s.edges, s.total)
	}
	return s.Importer.Edge(src, dst, weight)
}

// rank returns the time of a fresh run. It is the second, so its caches are as
// warm as the batches will find them.
func (d Demo) rank(ctx context.Context, e *engine.Engine) (time.Duration, error) {
	fresh, err := e.Recompute(ctx, analysis)
	if err != nil {
		return 0, err
	}
	status := e.Status()
	fmt.Fprintf(d.Out, "  A fresh run takes %s. Model: %s\n", view.Duration(fresh.Time), view.Tracking(status.Analyses[0], status.Graph))
	return fresh.Time, nil
}

func (d Demo) check(ctx context.Context, e *engine.Engine) error {
	fmt.Fprintln(d.Out, "\n5. Check the promises")
	checks, err := e.Verify(ctx)
	for _, c := range checks {
		err = errors.Join(err, c.Err)
	}
	if err != nil {
		return fmt.Errorf("verification failed: %w", err)
	}
	fmt.Fprintln(d.Out, "  Verified: the store is consistent, and every rank has the same bits as a fresh run")
	resident, err := peak.Resident()
	if err != nil {
		return err
	}
	outcome := "within"
	if resident > d.Options.Budget {
		outcome = "OVER"
	}
	_, err = fmt.Fprintf(d.Out, "  Peak memory: %s, %s the budget of %s\n", view.Size(resident), outcome, view.Size(d.Options.Budget))
	return err
}
