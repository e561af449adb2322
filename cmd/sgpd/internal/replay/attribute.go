package replay

import (
	"context"
	"os"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools"
)

// Attribute sets the named attribute from the `id value…` lines at path, and
// returns a line on how they were read. A file is checked through first, so
// that a bad line changes nothing; a pipe can be read only once.
func (f *Feed) Attribute(ctx context.Context, name, path string, opts tools.Options) (string, error) {
	if info, err := os.Stat(path); path != "-" && err == nil && info.Mode().IsRegular() {
		if _, err := tools.ReadAttribute(ctx, path, func(engine.ID, []string) error { return nil }, opts); err != nil {
			return "", err
		}
	}
	description, err := tools.ReadAttribute(ctx, path, func(id engine.ID, values []string) error {
		before := f.batch.Bytes()
		f.batch.SetAttribute(id, name, values...)
		if row := f.batch.Bytes() - before; f.batch.Bytes()+2*row <= f.room() {
			return nil // the next row is likely to fit as well
		}
		return f.commit(ctx, false)
	}, opts)
	if err == nil && f.batch.Len() > 0 {
		err = f.commit(ctx, true)
	}
	return description, err
}
