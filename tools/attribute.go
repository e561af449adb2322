package tools

import (
	"context"
	"fmt"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/names"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// ReadAttribute calls visit for each `id value…` line of the file at path. There
// is at least one value; the slice is reused, the strings are not. Of opts it
// uses neither Columns nor Vertices; a Format keeps ids such as 12.0 as strings.
// The Format "names" reads a list like that of Options.Names, as is done anyway
// for one of URLs.
func ReadAttribute(ctx context.Context, path string, visit func(id graph.ID, values []string) error, opts Options) (Summary, error) {
	file, err := input.Open(ctx, path, opts.input())
	if err != nil {
		return Summary{}, err
	}
	defer file.Close()
	description, err := readRows(file, func(lines *text.Lines) (string, error) {
		if opts.Format == formatNames || opts.Format == "" && names.AreURLs(lines.Head()) {
			return readNamesAttribute(lines, opts.Header, visit)
		}
		return edgelist.ReadAttribute(lines, opts.table(), visit)
	})
	return Summary{Description: description}, err
}

// ReadVertices calls visit for each row of the vertex list at path.
// It uses opts as ReadAttribute does.
func ReadVertices(ctx context.Context, path string, visit func(id graph.ID) error, opts Options) (Summary, error) {
	file, err := input.Open(ctx, path, opts.input())
	if err != nil {
		return Summary{}, err
	}
	defer file.Close()
	description, err := readRows(file, func(lines *text.Lines) (string, error) { return edgelist.ReadVertices(lines, opts.table(), visit) })
	return Summary{Description: description}, err
}

// readRows hands a file with a row for each vertex to read, unless it is
// plainly something else.
func readRows(file *input.File, read func(*text.Lines) (string, error)) (string, error) {
	lines := text.NewLines(file)
	if err := text.RefuseForeign(lines.Head()); err != nil {
		return "", fmt.Errorf("%s: %w", file.Name, err)
	}
	if text.IsJSON(lines.Head()) {
		return "", fmt.Errorf("%s: JSON is not supported here: write a line for each vertex, starting with its id", file.Name)
	}
	description, err := read(lines)
	if err != nil {
		return "", err
	}
	return description + file.Encoding(), nil
}
