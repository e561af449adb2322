package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/sgpd/sgpd/tools/generate"
)

const (
	crawlKind = "crawl"
	webKind   = "web"
	cnrKind   = "cnr"
)

var subjectKinds = []string{crawlKind, webKind, cnrKind}

// Web has vertices and edges in the ratio that ClueWeb12 has.
const webVertices, webEdges = 24, 1040

// shortLog is the number of mutations that the rows of batches draw on.
const shortLog = 500_000

// A subject is a graph that scale measures. Its workload has no edges, and has a
// reference graph only while results are being checked.
type subject struct {
	*workload
	kind, title string
	budget      int64
	tiling      tiling // only of Crawl

	importer  func(context.Context, store) (p process, edges int64, err error)
	reference func(context.Context) (*graph, error)
	mutations func(ctx context.Context, limit int) ([]edge, error)
}

// subjects returns the graphs that the flags choose.
func (s *session) subjects(ctx context.Context, f *scaleFlags) (all []*subject, err error) {
	webBudget, err := humanize.ParseBytes(f.webBudget)
	if err != nil {
		return nil, fmt.Errorf("--budget: %w", err)
	}
	crawlBudget, err := humanize.ParseBytes(f.crawlBudget)
	if err != nil {
		return nil, fmt.Errorf("--crawl-budget: %w", err)
	}
	if slices.Contains(f.graphs, crawlKind) || slices.Contains(f.graphs, cnrKind) {
		cnr, err := readGraph(ctx, f.cnr)
		if err != nil {
			return nil, fmt.Errorf("--cnr: %w", err)
		}
		t := newTiling(cnr.Edges, f.copies)
		if t.pages == 0 || t.copies > math.MaxInt32/t.pages {
			return nil, fmt.Errorf("--copies: %d copies of %d vertices are not from 1 to 2^31 vertices", t.copies, t.pages)
		}
		all = append(all, s.cnrSubject(f.cnr, cnr, int64(crawlBudget)), s.crawlSubject(t, int64(crawlBudget)))
	}
	for _, text := range f.sizes {
		edges, err := parseCount(text)
		if err != nil {
			return nil, err
		}
		web := generate.Web{Vertices: edges * webVertices / webEdges, Edges: edges, Seed: 1, Threads: s.threads, Memory: 256 << 20}
		if err := web.Validate(); err != nil {
			return nil, fmt.Errorf("--sizes: %w", err)
		}
		all = append(all, s.webSubject(web, int64(webBudget)))
	}
	return slices.DeleteFunc(all, func(g *subject) bool { return !slices.Contains(f.graphs, g.kind) }), nil
}

func (s *session) emptyWorkload(folder string, vertices int) *workload {
	return &workload{history: history{Vertices: vertices}, dir: filepath.Join(s.work, folder)}
}

// cnrSubject is the whole of cnr-2000, which is only imported.
func (s *session) cnrSubject(path string, cnr history, budget int64) *subject {
	edges := int64(len(cnr.Edges))
	return &subject{
		workload: s.emptyWorkload("cnr-whole", cnr.Vertices), kind: cnrKind, title: "cnr-2000", budget: budget,
		importer: func(_ context.Context, to store) (process, int64, error) {
			return process{args: to.command("import", path)}, edges, nil
		},
	}
}

func (s *session) crawlSubject(t tiling, budget int64) *subject {
	return &subject{
		workload: s.emptyWorkload(fmt.Sprint(crawlKind, t.copies), t.vertices()),
		kind:     crawlKind, title: fmt.Sprintf("Crawl ×%d", t.copies), budget: budget, tiling: t,
		// The edges go through a pipe, since their text would take far more disk than the store.
		importer: func(_ context.Context, to store) (process, int64, error) {
			var edges int64
			for range t.edges {
				edges++
			}
			return process{args: to.command("import", "-"), feed: func(w io.Writer) error {
				out := bufio.NewWriterSize(w, 1<<16)
				for e := range t.edges {
					writeEdge(out, e, '\t', unweighted)
				}
				return out.Flush()
			}}, edges, nil
		},
		reference: func(context.Context) (*graph, error) { return t.graph(), nil },
		mutations: func(_ context.Context, limit int) ([]edge, error) { return t.log(limit), nil },
	}
}

func (s *session) webSubject(web generate.Web, budget int64) *subject {
	w := s.emptyWorkload(fmt.Sprint(webKind, web.Edges), int(web.Vertices))
	n, prefix := humanize.ComputeSI(float64(web.Edges))
	return &subject{
		workload: w, kind: webKind, budget: budget,
		title: "Web " + strconv.FormatFloat(n, 'g', 4, 64) + strings.Replace(prefix, "G", "B", 1),
		importer: func(ctx context.Context, to store) (p process, edges int64, err error) {
			path := filepath.Join(w.dir, "web.graph")
			if missing(path) {
				err = errors.Join(os.MkdirAll(w.dir, 0o755), web.WriteBVGraph(ctx, path, nil))
			}
			return process{args: to.command("import", path)}, web.Edges, err
		},
		// The reference comes from the generator, so that it owes nothing to the BVGraph or the import.
		reference: func(ctx context.Context) (*graph, error) {
			g := newGraph(w.Vertices, web.Edges)
			g.exists = slices.Repeat([]bool{true}, w.Vertices)
			return g, web.Graph(ctx, &edgeSink{visit: g.add})
		},
		mutations: func(ctx context.Context, limit int) ([]edge, error) { return collect(web.Log(ctx, int64(limit))) },
	}
}

// firstMutations returns up to limit mutations from the start of the log, and keeps them on disk for later runs.
func (g *subject) firstMutations(ctx context.Context, limit int) ([]edge, error) {
	return remembered(g.workload, fmt.Sprintf("log-%d.gob", limit), func() ([]edge, error) { return g.mutations(ctx, limit) })
}

// paced loads the short log, and shortens a pace to it.
func (g *subject) paced(ctx context.Context, p pace) (_ pace, err error) {
	if g.Log == nil {
		if g.Log, err = g.firstMutations(ctx, shortLog); err != nil {
			return p, err
		}
	}
	if len(g.Log) < p.size {
		return pace{p.size, 0}, nil
	}
	return g.fit(p), nil
}
