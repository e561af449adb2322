package main

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
)

const gridGraphSystem = "GridGraph"

// GridGraph's programs, as its own build names them.
const (
	gridGraphConverter = "preprocess"
	gridGraphRank      = "pagerank"
)

// measureGridGraph times GridGraph's PageRank with the budget as its memory, and sgpd's fresh run beside it.
// The grid takes 24 bytes an edge, so it is not kept.
func (c *campaign) measureGridGraph(ctx context.Context) error {
	converter, errConverter := exec.LookPath(filepath.Join(c.flags.peers, gridGraphConverter))
	rank, errRank := exec.LookPath(filepath.Join(c.flags.peers, gridGraphRank))
	if c.flags.peers == "" || errConverter != nil || errRank != nil {
		fmt.Fprintln(c.log, "Leaving out GridGraph: give the folder of its programs with --peers")
		return nil
	}
	if !c.chosen("fresh") {
		if err := c.freshRun(ctx, c.contenders[0]); err != nil {
			return err
		}
	}
	grid := c.scratch("grid")
	defer os.RemoveAll(grid)
	if err := c.makeGrid(ctx, converter, grid); err != nil {
		return err
	}
	p := process{
		args: []string{rank, grid, strconv.Itoa(iterations), strconv.FormatFloat(float64(c.budget)/(1<<30), 'f', -1, 64)},
		// Its threads for edges are not OpenMP's, and would all inherit the one core that the main thread was bound to.
		env: []string{"OMP_PROC_BIND=false"},
	}
	if !c.flags.cached {
		// It reads edges only from these two. Evicting its hundreds of other files would take processor time from it.
		p.evict = []string{filepath.Join(grid, "row"), filepath.Join(grid, "column")}
	}
	u, err := c.run(ctx, p)
	if err != nil {
		return err
	}
	t := &trial{Usage: u, Budget: c.budget}
	c.record(freshPart, gridGraphSystem, t)
	if !c.flags.check {
		return nil
	}
	return c.expectGridRanks(filepath.Join(grid, "pagerank"), t)
}

// makeGrid converts the graph, with GridGraph's default of a partition for each 2²⁰ vertices.
func (c *campaign) makeGrid(ctx context.Context, converter, grid string) error {
	path, err := (&workload{dir: c.scratch()}).file("edges.bin", func(out *bufio.Writer) error {
		for e := range c.tiling.edges {
			_, _ = out.Write(binary.NativeEndian.AppendUint32(binary.NativeEndian.AppendUint32(out.AvailableBuffer(), e.src()), e.dst()))
		}
		return nil
	})
	if err != nil {
		return err
	}
	partitions := max(c.Vertices>>20, c.threads)
	_, err = c.run(ctx, process{args: []string{converter, "-i", path, "-o", grid, "-v", strconv.Itoa(c.Vertices), "-p", strconv.Itoa(partitions), "-t", "0"}})
	return errors.Join(err, os.Remove(path))
}

// expectGridRanks puts aside the file of ranks, which has a float32 for each vertex.
func (c *campaign) expectGridRanks(path string, t *trial) error {
	narrow := make([]float32, c.Vertices)
	if _, err := readFile(path, func(r io.Reader) ([]float32, error) { return narrow, binary.Read(r, binary.NativeEndian, narrow) }); err != nil {
		return err
	}
	saved, err := c.saveValues(each(narrow, func(x float32) float64 { return float64(x) }))
	if err != nil {
		return err
	}
	c.pending = append(c.pending, pendingCheck{trials: trials{t}, formula: rankFormula, peer: true, judge: func(want answer) (deviation, error) {
		got, err := loadValues(saved)
		if err != nil {
			return deviation{}, err
		}
		return want.check(got, ranks.tolerance)
	}})
	return nil
}
