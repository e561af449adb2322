// Package bvgraph reads and writes the compressed graphs of WebGraph (Boldi and Vigna,
// WWW 2004), as its Java and Rust libraries have them, and their ASCII form.
//
// It reads in node order, so it needs no .offsets file and keeps only the
// successor lists that a reference can reach.
package bvgraph

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/input"
)

// Options are the settings of Read.
type Options struct {
	Memory   int64 // for successor lists
	Progress func(done, total int64)
}

// Base returns the name that a graph's files share, given that name or one of
// the files, and reports whether path does name a BVGraph.
func Base(path string) (string, bool) {
	exists := func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && !info.IsDir()
	}
	// The shell's completion stops at the dot.
	if base := strings.TrimSuffix(path, "."); !exists(path) && (exists(base+".properties") || exists(base+".graph")) {
		return base, true
	}
	base := Stem(path)
	return base, base != path && exists(base+".properties")
}

// Paths returns the files of the graph with the given base name.
func Paths(base string) []string {
	return []string{base + ".graph", base + ".offsets", base + ".properties"}
}

// Stem returns path without the extension of any of a graph's files.
func Stem(path string) string {
	for _, extension := range Paths("") {
		if base, ok := strings.CutSuffix(path, extension); ok {
			return base
		}
	}
	return path
}

// Read streams the graph with the given base name to sink.
func Read(ctx context.Context, base string, sink graphio.Sink, opts Options) (graphio.Summary, error) {
	p, err := loadProperties(ctx, base+".properties")
	if err != nil {
		return graphio.Summary{}, err
	}
	file, err := os.Open(base + ".graph")
	if err != nil {
		return graphio.Summary{}, fmt.Errorf("a BVGraph needs its .graph file: %w", err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return graphio.Summary{}, err
	}
	if !info.Mode().IsRegular() {
		return graphio.Summary{}, fmt.Errorf("%s is not a regular file", file.Name())
	}
	source := input.Meter(ctx, file, info.Size(), opts.Progress)
	if err := decode(ctx, p, source, info.Size(), sink, opts.Memory); err != nil {
		return graphio.Summary{}, fmt.Errorf("%s: %w", file.Name(), err)
	}
	description := fmt.Sprintf("BVGraph of %d vertices, window %d", p.nodes, p.window)
	if p.little {
		description += ", little-endian"
	}
	return graphio.Summary{Description: description, Edges: p.arcs}, nil
}

func loadProperties(ctx context.Context, path string) (parameters, error) {
	file, err := input.Open(ctx, path, input.Options{})
	if err != nil {
		return parameters{}, fmt.Errorf("a BVGraph needs its .properties file: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxPropertiesSize+1))
	if err != nil {
		return parameters{}, err
	}
	p, err := parseProperties(data)
	if err != nil {
		return p, fmt.Errorf("%s: %w", path, err)
	}
	return p, nil
}

// A listSink takes the edges of a declared vertex in one call.
type listSink interface {
	Successors(src uint32, dsts []uint32) error
}

type edgeByEdge struct{ graphio.Sink }

func (s edgeByEdge) Successors(src uint32, dsts []uint32) error {
	for _, dst := range dsts {
		if err := s.Edge(graph.IntID(uint64(src)), graph.IntID(uint64(dst)), 1); err != nil {
			return err
		}
	}
	return nil
}

func decode(ctx context.Context, p parameters, source io.Reader, size int64, sink graphio.Sink, memory int64) error {
	// A record takes a bit or more, which bounds what a small file can claim.
	if need := max(p.nodes, p.bits); need > 8*uint64(size) {
		return fmt.Errorf("%w, or its properties are wrong: it ends at bit %d, and %d nodes need at least %d bits", errTruncated, 8*size, p.nodes, need)
	}
	if err := sink.Declare(p.nodes); err != nil {
		return err
	}
	bits := newBitReader(source, p.little)
	d := newDecoder(p, bits, memory)
	lists, ok := sink.(listSink)
	if !ok {
		lists = edgeByEdge{sink}
	}
	checked := d.arcsLeft // few bits can stand for many arcs, so reads alone do not notice ctx in time
	for x := range p.nodes {
		start := bits.position()
		list, err := d.next(x)
		if err == nil && checked-d.arcsLeft > 1<<16 {
			checked, err = d.arcsLeft, ctx.Err()
		}
		if err == nil && len(list) > 0 {
			err = lists.Successors(uint32(x), list)
		}
		if err != nil {
			return fmt.Errorf("node %d, at bit %d: %w", x, start, err)
		}
	}
	end := bits.position()
	if d.arcsLeft > 0 {
		return fmt.Errorf("the %d nodes end at bit %d with %d arcs, not the declared %d", p.nodes, end, p.arcs-d.arcsLeft, p.arcs)
	}
	// Only padding may follow: zeros to the end of the file.
	bits.unary()
	if bits.err == nil {
		return fmt.Errorf("the declared %d nodes end at bit %d, but the file goes on", p.nodes, end)
	} else if !errors.Is(bits.err, errTruncated) {
		return bits.err
	}
	return nil
}
