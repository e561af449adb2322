package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// The peers' programs, as their own builds name them.
const (
	graphBoltRank      = "PageRank"
	graphBoltLabels    = "LabelPropagation"
	graphBoltPaths     = "SSSP"
	graphBoltConverter = "SNAPtoAdjConverter"
	gapRank            = "pr_spmv"
	risGraphPaths      = "sssp_inc_batch"
)

// GraphBolt drops changes below a threshold, so single vertices may be far off.
var graphBoltTolerance = deviation{0.05, math.Inf(1)}

// timings returns in milliseconds the seconds that a peer printed as "label: seconds", count times.
func timings(output []byte, label string, count int) (ms []float64, err error) {
	for line := range bytes.Lines(output) {
		if rest, found := bytes.CutPrefix(line, []byte(label)); found {
			seconds, err := strconv.ParseFloat(strings.Trim(string(rest), " :\r\n"), 64)
			if err != nil {
				return nil, fmt.Errorf("%q: %w", line, err)
			}
			ms = append(ms, seconds*1000)
		}
	}
	if len(ms) != count {
		return nil, fmt.Errorf("the output has %q %d times, not %d", label, len(ms), count)
	}
	return ms, nil
}

// phases are the parts of GraphBolt's time for one batch.
type phases struct{ parse, mutate, refine float64 }

func readPhases(output []byte, count int) ([]phases, error) {
	parse, err1 := timings(output, "Reading Time", count)
	deletions, err2 := timings(output, "Edge deletion time", count)
	additions, err3 := timings(output, "Edge addition time", count)
	refine, err4 := timings(output, "Finished batch", count)
	if err := errors.Join(err1, err2, err3, err4); err != nil {
		return nil, err
	}
	batches := make([]phases, count)
	for i := range batches {
		batches[i] = phases{parse[i], deletions[i] + additions[i], refine[i]}
	}
	return batches, nil
}

// unreachable replaces a peer's stand-in for infinity.
func unreachable(values []float64, standIn float64) {
	for i, x := range values {
		if x == standIn {
			values[i] = math.Inf(1)
		}
	}
}

func (c *contest) convert(ctx context.Context, weights weighting, to string) (usage, error) {
	edges, err := c.edgeFile(weights)
	if err != nil {
		return usage{}, err
	}
	args := []string{c.program(graphBoltConverter), edges, to}
	if weights == weighted {
		args = slices.Insert(args, 1, "-w")
	}
	return c.run(ctx, process{args: args})
}

func (c *contest) graphBoltImport(ctx context.Context) (sample, error) {
	path := c.scratch("converted.adj")
	defer os.Remove(path)
	u, err := c.convert(ctx, unweighted, path)
	if err != nil {
		return sample{}, err
	}
	return sample{Value: u.MS, Usage: u}, checkEdges(path, readAdjacency, c.graph)
}

func (c *contest) adjacencyFile(ctx context.Context, weights weighting) (string, error) {
	return c.file(string(weights)+".adj", func(out *bufio.Writer) error {
		path := c.scratch("converted.adj")
		defer os.Remove(path)
		if _, err := c.convert(ctx, weights, path); err != nil {
			return err
		}
		_, err := readFile(path, out.ReadFrom)
		return err
	})
}

// graphBolt runs one of its programs. The sample's time is that of mutation and refinement.
func (c *contest) graphBolt(ctx context.Context, program string, p pace) (sample, []phases, error) {
	args, a, stream := []string{c.program(program)}, analysis{weights: weighted, tolerance: graphBoltTolerance}, allWeighted
	switch program {
	case graphBoltRank:
		a.formula, a.weights, stream = rankFormula, unweighted, unweighted
	case graphBoltLabels:
		seeds, err := c.seedFile(false)
		if err != nil {
			return sample{}, nil, err
		}
		a.formula, args = graphBoltFormula, append(args, "-seedsFile", seeds)
	case graphBoltPaths:
		a, args = paths(c.workload), append(args, "-source", fmt.Sprint(c.graph.busiest()))
	}
	p = c.fit(p)
	adjacency, errGraph := c.adjacencyFile(ctx, a.weights)
	log, errLog := c.logFile(0, p.mutations(), stream)
	// It writes all results after every batch. A folder in each file's place leaves only the last to write.
	prefix := c.scratch("graphbolt", "after")
	defer os.RemoveAll(filepath.Dir(prefix))
	err := errors.Join(errGraph, errLog)
	for i := 0; i < p.count && err == nil; i++ {
		err = os.MkdirAll(prefix+strconv.Itoa(i), 0o755)
	}
	if err != nil {
		return sample{}, nil, err
	}
	out, u, err := c.output(ctx, append(args, "-maxIters", strconv.Itoa(iterations), "-fixedBatchSize", "-nEdges", strconv.Itoa(p.size),
		"-numberOfUpdateBatches", strconv.Itoa(p.count), "-streamPath", log, "-outputFile", prefix, adjacency)...)
	if err != nil {
		return sample{}, nil, err
	}
	batches, err := readPhases(out, p.count)
	if err != nil {
		return sample{}, nil, err
	}
	want := c.answer(a.formula, p.mutations())
	got, err := readFile(prefix+strconv.Itoa(p.count), func(r io.Reader) ([]float64, error) { return readValues(r, c.Vertices, want.lanes) })
	if err != nil {
		return sample{}, nil, err
	}
	if program == graphBoltPaths {
		unreachable(got, math.MaxUint16)
	}
	result := sampleOf(each(batches, func(b phases) float64 { return b.mutate + b.refine }), each(batches, func(b phases) float64 { return b.refine }), u)
	result.Error, err = want.check(got, a.tolerance)
	return result, batches, err
}

// gapFile writes GAP's serialized form. Its own converter would drop the loops.
func (c *contest) gapFile() (string, error) {
	return c.file("graph.sg", func(out *bufio.Writer) error {
		reversed := each(c.Edges, func(e edge) edge { return newEdge(e.dst(), e.src()) })
		err := binary.Write(out, binary.NativeEndian, struct {
			Directed        bool
			Edges, Vertices int64
		}{true, int64(len(c.Edges)), int64(c.Vertices)})
		for _, g := range []*graph{c.graph, graphOf(c.Vertices, reversed)} {
			offsets := []int64{0}
			for v, list := range g.out {
				offsets = append(offsets, offsets[v]+int64(len(list)))
			}
			err = errors.Join(err, binary.Write(out, binary.NativeEndian, offsets), binary.Write(out, binary.NativeEndian, slices.Concat(g.out...)))
		}
		return err
	})
}

func (c *contest) gap(ctx context.Context) (sample, error) {
	path, err := c.gapFile()
	if err != nil {
		return sample{}, err
	}
	out, u, err := c.output(ctx, c.program(gapRank), "-f", path, "-i", strconv.Itoa(iterations), "-t", "0", "-n", strconv.Itoa(freshRuns), "-a")
	if err != nil {
		return sample{}, err
	}
	times, errTimes := timings(out, "Trial Time", freshRuns)
	got, errValues := readValues(bytes.NewReader(out), c.Vertices, 1)
	if err := errors.Join(errTimes, errValues); err != nil {
		return sample{}, err
	}
	for v := range got {
		got[v] *= float64(c.Vertices) // its ranks start at 1/n
	}
	result := sample{Value: median(times), Usage: u}
	result.Error, err = c.answer(rankFormula, 0).check(got, ranks.tolerance)
	return result, err
}

// slidingWindow orders edges as RisGraph takes them. It loads the first of them, and then
// each batch adds the next ones and deletes as many of the oldest.
func slidingWindow(edges, log []edge, size int) ([]edge, error) {
	var added, deleted []edge
	gone := map[edge]bool{}
	for batch := range slices.Chunk(log, size) {
		for _, e := range batch {
			if e.deletes() {
				deleted, gone[e&^deletion] = append(deleted, e&^deletion), true
			} else {
				added = append(added, e)
			}
		}
		if len(added) != len(deleted) {
			return nil, errors.New("RisGraph needs as many additions as deletions in each batch")
		}
	}
	return slices.Concat(deleted, slices.DeleteFunc(slices.Clone(edges), func(e edge) bool { return gone[e] }), added), nil
}

func (c *contest) risGraph(ctx context.Context, p pace) (sample, error) {
	p = c.fit(p)
	path, err := c.file(fmt.Sprintf("window-%d.bin", p.mutations()), func(out *bufio.Writer) error {
		window, err := slidingWindow(c.Edges, c.Log[:p.mutations()], p.size)
		for _, e := range window {
			for _, field := range []uint64{uint64(e.src()), uint64(e.dst()), e.weight()} {
				_, _ = out.Write(binary.NativeEndian.AppendUint64(out.AvailableBuffer(), field))
			}
		}
		return err
	})
	if err != nil {
		return sample{}, err
	}
	loaded := (float64(len(c.Edges)) + 0.5) / float64(len(c.Edges)+p.mutations()/2) // it rounds down
	out, u, err := c.output(ctx, c.program(risGraphPaths), path, fmt.Sprint(c.graph.busiest()), fmt.Sprint(loaded), strconv.Itoa(p.size/2))
	if err != nil {
		return sample{}, err
	}
	times, errTimes := timings(out, "Batch Time", p.count)
	got, errValues := readValues(bytes.NewReader(out), c.Vertices, 1)
	if err := errors.Join(errTimes, errValues); err != nil {
		return sample{}, err
	}
	unreachable(got, 1<<27)
	result := sampleOf(times, nil, u)
	result.Error, err = c.answer(distanceFormula, p.mutations()).check(got, deviation{})
	return result, err
}
