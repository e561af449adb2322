package replay

import (
	"context"
	"os"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools"
)

// Attribute sets the named attribute from the `id value…` lines at path, and
// returns a line on how they were read.
func (f *Feed) Attribute(ctx context.Context, name, path string, opts tools.Options) (string, error) {
	return f.rows(ctx, path, opts, func(opts tools.Options, visit visitRow) (tools.Summary, error) {
		return tools.ReadAttribute(ctx, path, visit, opts)
	}, func(id engine.ID, values []string) { f.batch.SetAttribute(id, name, values...) })
}

// Vertices adds the vertices listed at path, and returns a line on how they were read.
func (f *Feed) Vertices(ctx context.Context, path string, opts tools.Options) (string, error) {
	return f.rows(ctx, path, opts, func(opts tools.Options, visit visitRow) (tools.Summary, error) {
		return tools.ReadVertices(ctx, path, func(id engine.ID) error { return visit(id, nil) }, opts)
	}, func(id engine.ID, _ []string) { f.batch.AddVertex(id) })
}

type visitRow = func(id engine.ID, values []string) error

// rows commits what add makes of each row that read finds. A file is checked
// through first, so that a bad line changes nothing; a pipe can be read only once.
func (f *Feed) rows(ctx context.Context, path string, opts tools.Options, read func(tools.Options, visitRow) (tools.Summary, error), add func(engine.ID, []string)) (string, error) {
	if info, err := os.Stat(path); path != "-" && err == nil && (info.Mode().IsRegular() || info.IsDir()) {
		check := opts
		if check.BadLine != nil {
			check.BadLine = func(error) {} // they are reported once, below
		}
		if _, err := read(check, func(engine.ID, []string) error { return nil }); err != nil {
			return "", err
		}
	}
	summary, err := read(opts, func(id engine.ID, values []string) error {
		before := f.batch.Bytes()
		add(id, values)
		if row := f.batch.Bytes() - before; f.batch.Bytes()+2*row <= f.capacity() {
			return nil // the next row is likely to fit as well
		}
		return f.commit(ctx, false)
	})
	if err == nil && f.batch.Len() > 0 {
		err = f.commit(ctx, true)
	}
	return summary.Description, err
}
