package main

import (
	"bufio"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/outfile"
	"github.com/sgpd/sgpd/tools"
	"github.com/sgpd/sgpd/tools/generate"
)

// A history is a graph and a log that adds absent edges and deletes present ones.
type history struct {
	Vertices   int
	Edges, Log []edge
}

// A workload is a history with the files and answers that are made from it, each once.
type workload struct {
	history
	dir     string
	graph   *graph
	answers map[string]answer
}

// An edgeSink hands the edges of a graph with small integer ids to a function.
type edgeSink struct {
	vertices int
	visit    func(edge)
}

func (s *edgeSink) Declare(n uint64) error { s.vertices = int(n); return nil }
func (*edgeSink) Vertex(engine.ID) error   { return nil }
func (s *edgeSink) Edge(src, dst engine.ID, _ float64) error {
	u, _ := src.Uint64()
	v, _ := dst.Uint64()
	s.visit(newEdge(uint32(u), uint32(v)))
	return nil
}

func record(read func(tools.Sink) error) (h history, err error) {
	sink := edgeSink{visit: func(e edge) { h.Edges = append(h.Edges, e) }}
	err = read(&sink)
	h.Vertices = sink.vertices
	return h, err
}

func collect(mutations iter.Seq2[generate.Mutation, error]) (log []edge, err error) {
	for m, err := range mutations {
		if err != nil {
			return nil, err
		}
		e := newEdge(uint32(m.Src), uint32(m.Dst))
		if m.Delete {
			e |= deletion
		}
		log = append(log, e)
	}
	return log, nil
}

type generator interface {
	Graph(context.Context, tools.Sink) error
	Log(ctx context.Context, limit int64) iter.Seq2[generate.Mutation, error]
}

func generated(ctx context.Context, g generator) (history, error) {
	h, err := record(func(sink tools.Sink) error { return g.Graph(ctx, sink) })
	if err == nil {
		h.Log, err = collect(g.Log(ctx, -1))
	}
	return h, err
}

func readGraph(ctx context.Context, path string) (history, error) {
	return record(func(sink tools.Sink) error {
		_, err := tools.ReadGraph(ctx, path, sink, tools.Options{})
		return err
	})
}

// halved loads half of a BVGraph's shuffled edges. Its log adds the rest while it deletes those.
func halved(ctx context.Context, path string) (history, error) {
	h, err := readGraph(ctx, path)
	all := h.Edges
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	h.Edges = all[:len(all)/2]
	for i, e := range h.Edges {
		h.Log = append(h.Log, all[len(h.Edges)+i], e|deletion)
	}
	return h, err
}

// loadWorkload reads the history in dir, or makes it.
func loadWorkload(dir string, create func() (history, error)) (w *workload, err error) {
	w = &workload{dir: dir}
	if w.history, err = remembered(w, "history.gob", create); err != nil {
		return nil, err
	}
	w.graph = graphOf(w.Vertices, w.Edges)
	return w, nil
}

// remembered returns what create made, in this run or an earlier one.
func remembered[T any](w *workload, name string, create func() (T, error)) (value T, err error) {
	path, err := w.file(name, func(out *bufio.Writer) error {
		value, err := create()
		if err != nil {
			return err
		}
		return gob.NewEncoder(out).Encode(value)
	})
	if err == nil {
		_, err = readFile(path, func(r io.Reader) (*T, error) { return &value, gob.NewDecoder(r).Decode(&value) })
	}
	return value, err
}

// file returns the path of an input, which it writes unless an earlier run has.
// Errors in writing stay with the buffer, so write may ignore them.
func (w *workload) file(name string, write func(*bufio.Writer) error) (string, error) {
	path := filepath.Join(w.dir, name)
	if !missing(path) {
		return path, nil
	}
	if err := os.MkdirAll(w.dir, 0o755); err != nil {
		return "", err
	}
	return path, outfile.Write(context.Background(), path, func(file io.Writer) error {
		out := bufio.NewWriterSize(file, 1<<20)
		return errors.Join(write(out), out.Flush())
	})
}

func missing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

// A weighting says which lines have a weight. It is part of a file's name.
type weighting string

const (
	unweighted weighting = "plain"
	weighted   weighting = "weighted"
	// GraphBolt wants a weight on a deletion too, where sgpd takes none.
	allWeighted weighting = "all-weighted"
)

func writeEdge(out *bufio.Writer, e edge, separator byte, weights weighting) {
	line := strconv.AppendUint(out.AvailableBuffer(), uint64(e.src()), 10)
	line = strconv.AppendUint(append(line, separator), uint64(e.dst()), 10)
	if weights == allWeighted || weights == weighted && !e.deletes() {
		line = strconv.AppendUint(append(line, separator), e.weight(), 10)
	}
	_, _ = out.Write(append(line, '\n'))
}

func (w *workload) edgeFile(weights weighting) (string, error) {
	return w.file(string(weights)+".tsv", func(out *bufio.Writer) error {
		for _, e := range w.Edges {
			writeEdge(out, e, '\t', weights)
		}
		return nil
	})
}

func (w *workload) logFile(from, to int, weights weighting) (string, error) {
	return w.file(fmt.Sprintf("%s-%d-%d.log", weights, from, to), func(out *bufio.Writer) error {
		writeLog(out, w.Log[from:to], weights)
		return nil
	})
}

func writeLog(out *bufio.Writer, log []edge, weights weighting) {
	for _, e := range log {
		op := "a "
		if e.deletes() {
			op = "d "
		}
		_, _ = out.WriteString(op)
		writeEdge(out, e, ' ', weights)
	}
}

// seeds returns a random 1% of the vertices, and at least one for each label.
func (w *workload) seeds() []uint32 {
	var all []uint32
	for v, exists := range w.graph.exists {
		if exists {
			all = append(all, uint32(v))
		}
	}
	rand.New(rand.NewPCG(2, 2)).Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return slices.Clip(all[:max(len(all)/100, labels)])
}

// seedFile lists the seeds, each with its label or, as GraphBolt takes them, bare.
func (w *workload) seedFile(labeled bool) (string, error) {
	return w.file(fmt.Sprintf("seeds-%t.txt", labeled), func(out *bufio.Writer) error {
		for i, v := range w.seeds() {
			if labeled {
				fmt.Fprintf(out, "%d %c\n", v, 'a'+i%labels)
			} else {
				fmt.Fprintln(out, v)
			}
		}
		return nil
	})
}

// A formula computes what an analysis should give on g, which is w's graph after some of its log.
type formula struct {
	name    string
	compute func(w *workload, g *graph) []float64
}

var (
	rankFormula      = formula{"rank", func(_ *workload, g *graph) []float64 { return pageRank(g) }}
	labelFormula     = formula{"label", func(w *workload, g *graph) []float64 { return labelScores(g, w.seeds()) }}
	graphBoltFormula = formula{"graphbolt", func(w *workload, g *graph) []float64 { return graphBoltScores(g, w.seeds()) }}
	distanceFormula  = formula{"distance", func(w *workload, g *graph) []float64 { return distances(g, w.graph.busiest()) }}
)

func (w *workload) answer(f formula, mutations int) answer {
	key := fmt.Sprint(f.name, mutations)
	if w.answers == nil {
		w.answers = map[string]answer{}
	}
	if _, known := w.answers[key]; !known {
		g := w.graph.after(w.Log[:mutations])
		values := f.compute(w, g)
		w.answers[key] = answer{values, g.exists, len(values) / w.Vertices}
	}
	return w.answers[key]
}

// A pace is a number of batches of one size.
type pace struct{ size, count int }

func (p pace) mutations() int { return p.size * p.count }

// fit shortens a pace to the log.
func (w *workload) fit(p pace) pace {
	size := min(p.size, len(w.Log))
	return pace{size, min(p.count, len(w.Log)/size)}
}
