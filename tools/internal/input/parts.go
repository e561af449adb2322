package input

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// PartMark begins the line that stands between two parts of a folder. The path
// of the next part, within the folder, follows it.
const PartMark = "#\x00"

// Parts returns the paths of a folder's data files, with the numbers in their
// names in order. It leaves out what Spark and Hadoop write beside them, and
// enters the subfolders of a partitioned table, such as day=3.
func Parts(dir string) ([]string, error) {
	parts, err := listParts(dir, false)
	if err == nil && len(parts) == 0 {
		err = fmt.Errorf("%s is a folder with no data files", dir)
	}
	return parts, err
}

// NestedParts is Parts, but enters subfolders of any name, and may return none.
// It suits a format in which a stray file cannot pass for a part.
func NestedParts(dir string) ([]string, error) { return listParts(dir, true) }

func listParts(dir string, anySubfolder bool) (parts []string, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, entry := range entries {
		if name := entry.Name(); name[0] != '.' && name[0] != '_' && !strings.HasSuffix(name, ".crc") {
			names = append(names, name)
		}
	}
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(cmp.Compare(padded(a), padded(b)), cmp.Compare(a, b)) })
	for _, name := range names {
		path := filepath.Join(dir, name)
		info, err := os.Stat(path)
		switch {
		case err != nil:
			return nil, err
		case info.IsDir() && (anySubfolder || strings.Contains(name, "=")):
			inner, err := listParts(path, anySubfolder)
			if err != nil {
				return nil, err
			}
			parts = append(parts, inner...)
		case !info.Mode().IsRegular() || strings.ContainsAny(name, "\r\n"):
			return nil, fmt.Errorf("%s is a folder, and %q in it is not a part file: name a file, or a folder of parts only", dir, name)
		default:
			parts = append(parts, path)
		}
	}
	return parts, nil
}

var digits = regexp.MustCompile(`\d+`)

// padded makes part-2 sort before part-10.
func padded(name string) string {
	return digits.ReplaceAllStringFunc(name, func(n string) string { return strings.Repeat("0", max(20-len(n), 0)) + n })
}

// A folder reads its parts in turn, each decoded by itself, with one open at a time.
type folder struct {
	owner   *File
	paths   []string
	next    int
	part    *File
	pending []byte // of the mark before part
	last    byte
	done    int64 // bytes of the parts before
}

func (f *File) openFolder() error {
	paths, err := Parts(f.Name)
	if err != nil {
		return err
	}
	f.size = 0
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return err
		}
		f.size += info.Size()
	}
	f.folder = &folder{owner: f, paths: paths, last: '\n'}
	f.text = f.folder
	return f.folder.advance()
}

func (d *folder) advance() (err error) {
	f, path := d.owner, d.paths[d.next]
	opts := Options{Memory: f.opts.Memory}
	if f.opts.Progress != nil {
		opts.Progress = func(done, _ int64) { f.opts.Progress(d.done+done, max(f.size, d.done+done)) }
	}
	if d.part != nil {
		d.done += d.part.size
		if err := d.close(); err != nil {
			return err
		}
		within, _ := filepath.Rel(f.Name, path) // path was joined to it
		d.pending = []byte("\n" + PartMark + within + "\n")
		if d.last == '\n' {
			d.pending = d.pending[1:]
		}
		d.last = '\n'
	}
	if d.part, err = Open(f.ctx, path, opts); err != nil {
		return err
	}
	d.next++
	f.UTF16, f.compression = f.UTF16 || d.part.UTF16, cmp.Or(f.compression, d.part.compression)
	return nil
}

func (d *folder) Read(p []byte) (int, error) {
	for len(d.pending) == 0 {
		n, err := d.part.Read(p)
		if n > 0 {
			d.last = p[n-1]
		}
		switch {
		case err != nil && !errors.Is(err, io.EOF):
			return n, err
		case n > 0 || err == nil:
			return n, nil
		case d.next == len(d.paths):
			return 0, io.EOF
		}
		if err := d.advance(); err != nil {
			return 0, err
		}
	}
	n := copy(p, d.pending)
	d.pending = d.pending[n:]
	return n, nil
}

func (d *folder) close() error {
	if d.part == nil {
		return nil
	}
	return d.part.Close()
}
