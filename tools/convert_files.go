package tools

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/internal/outfile"
	"github.com/sgpd/sgpd/tools/internal/bvgraph"
	"github.com/sgpd/sgpd/tools/internal/input"
)

// outputs are the files of one conversion.
type outputs struct {
	inputs     []string
	stdin      io.Reader
	stdout     io.Writer
	createFile outfile.Create
	paths      []string
	unclosed   []io.Closer
}

// inputPaths returns every file that a read of path may open.
func inputPaths(path string, opts Options) []string {
	paths := []string{path, opts.Vertices, opts.Names}
	if base, ok := bvgraph.Base(path); ok {
		paths = append(paths, bvgraph.Paths(base)...)
	}
	if stem, _ := outfile.CutCompression(path); slices.ContainsFunc(graphalyticsPaths(stem), func(p string) bool { return strings.EqualFold(p, stem) }) || !exists(path) {
		paths = append(paths, graphalyticsPaths(stem)...)
	}
	return paths
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// check refuses an output that is an input, or would become part of one.
func (o *outputs) check(path string) error {
	if path == input.Stdin {
		return nil
	}
	folder, err := os.Stat(filepath.Dir(path))
	if err != nil {
		return fmt.Errorf("create %s: %w", path, errors.Unwrap(err))
	}
	file, _ := os.Stat(path) // nil if there is none yet
	for _, in := range o.inputs {
		info, err := os.Stat(in)
		if stdin, ok := o.stdin.(*os.File); ok && in == input.Stdin {
			info, err = stdin.Stat()
		}
		switch {
		case err != nil:
		case os.SameFile(info, file) && info.Mode().IsRegular():
			return fmt.Errorf("%s is part of the input, and would be overwritten: name another output", path)
		case os.SameFile(info, folder):
			return fmt.Errorf("%s would lie among the parts of the input %s: name another folder", path, in)
		}
	}
	return nil
}

// checkSharedProperties keeps a BVGraph and a Graphalytics dataset from taking
// each other's .properties file.
func checkSharedProperties(paths []string) error {
	for _, path := range paths {
		base, ok := strings.CutSuffix(path, ".properties")
		for _, other := range []string{base + ".graph", base + ".e"} {
			if ok && exists(path) && exists(other) && !slices.Contains(paths, other) {
				return fmt.Errorf("%s belongs to %s, and would be overwritten: name another output", path, other)
			}
		}
	}
	return nil
}

// create starts an output, compressed if its extension says so.
func (o *outputs) create(path string) (out io.Writer, err error) {
	if slices.Contains(o.paths, filepath.Clean(path)) {
		return nil, fmt.Errorf("%s is named for both the graph and its ids", path)
	}
	o.paths = append(o.paths, filepath.Clean(path))
	if path == input.Stdin {
		return o.stdout, nil
	}
	if err := o.check(path); err != nil {
		return nil, err
	}
	if out, err = o.createFile(path); err != nil {
		return nil, err
	}
	compressed, err := outfile.Compress(out, path)
	if err == nil {
		o.unclosed = append(o.unclosed, compressed)
	}
	return compressed, err
}

// finish ends the compressed streams.
func (o *outputs) finish() (err error) {
	for _, stream := range o.unclosed {
		err = errors.Join(err, stream.Close())
	}
	o.unclosed = nil
	return err
}
