package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// What logrotate adds to the name of a log: a number or a date, and then the
// extension of a compressor. Compressors that cannot be read are listed too, so
// that their files stop the source and are not overlooked.
var (
	rotatedSuffix = regexp.MustCompile(`^(?:\.(\d{1,5})|([-._]\d{4}[-._:+TW\d]{2,}))$`)
	compressedEnd = regexp.MustCompile(`\.(?:gz|zst|bz2|xz|lz4|lzma|lzo|lz|br|zip|7z|Z)$`)
)

// A generation is one file of a log: the live one, which has the log's name, or a rotated one.
type generation struct {
	path string
	info os.FileInfo
	live bool

	// The rest is what the name of a rotated file says.
	scheme     namingScheme
	number     int
	date       string
	compressed bool
}

// A namingScheme is one of the ways in which logrotate names its files.
type namingScheme struct {
	dated bool
	// infix puts the number or date before the log's extension, as in edges.1.csv.
	infix bool
}

func (g generation) modified() int64 { return g.info.ModTime().UnixNano() }

// A listing has the rotated files of a log from the oldest on, and then the live one if it exists.
type listing []generation

func (l listing) rotated() listing {
	if len(l) > 0 && l[len(l)-1].live {
		return l[:len(l)-1]
	}
	return l
}

// index returns the index of a file under whatever name it now has, or -1.
func (l listing) index(info os.FileInfo) int {
	return slices.IndexFunc(l, func(g generation) bool { return os.SameFile(g.info, info) })
}

// sameFiles reports whether both listings have the same files under the same names.
func (l listing) sameFiles(other listing) bool {
	return slices.EqualFunc(l, other, func(a, b generation) bool { return a.path == b.path && os.SameFile(a.info, b.info) })
}

// sameRotated reports whether no rotated file has come, gone, moved or been written to.
func (l listing) sameRotated(other listing) bool {
	unwritten := func(a, b generation) bool { return a.info.Size() == b.info.Size() && a.modified() == b.modified() }
	return l.rotated().sameFiles(other.rotated()) && slices.EqualFunc(l.rotated(), other.rotated(), unwritten)
}

// checkSuccessor refuses to go on from the file at index i if the numbers show that the one after it is missing.
func (l listing) checkSuccessor(i int) error {
	g, nextNumber := l[i], 0
	if i+1 < len(l.rotated()) && l[i+1].scheme == g.scheme {
		nextNumber = l[i+1].number
	}
	if g.scheme.dated || g.number <= nextNumber+1 {
		return nil
	}
	return fmt.Errorf("the rotated file number %d, which follows %s, is missing: put it back, or make an empty file of its name to go on without its lines",
		g.number-1, g.path)
}

// list returns the files of the log. A folder cannot be read in one step, so it
// is read until two readings agree.
func (f *logFile) list(ctx context.Context) (listing, error) {
	files, err := f.listOnce()
	for err == nil {
		before := files
		files, err = f.listOnce()
		if err == nil && files.sameFiles(before) {
			return files, nil
		}
		err = cmp.Or(err, ctx.Err())
	}
	return nil, err
}

func (f *logFile) listOnce() (listing, error) {
	dir, name := filepath.Split(linkTarget(f.path))
	if filepath.IsAbs(f.olddir) {
		dir = f.olddir
	} else {
		dir = filepath.Join(cmp.Or(dir, "."), f.olddir)
	}
	files, err := listRotated(dir, name)
	if err != nil {
		return nil, err
	}
	info, err := os.Stat(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return files, nil
	} else if err != nil {
		return nil, err
	}
	// A file that was renamed while the folder was read, or has two links, would be there twice.
	files = slices.DeleteFunc(files, func(g generation) bool { return os.SameFile(g.info, info) })
	return append(files, generation{path: f.path, info: info, live: true}), nil
}

// linkTarget follows symbolic links, even to a file that has just been renamed away.
func linkTarget(path string) string {
	for range 40 {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(target) {
			target = filepath.Join(canonical(filepath.Dir(path)), target)
		}
		path = target
	}
	return path
}

// listRotated returns the rotated files in dir of the log with the given name, from the oldest on.
func listRotated(dir, name string) (listing, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return nil, nil // the live file can still be followed
	} else if err != nil {
		return nil, err
	}
	var files listing
	newest := map[namingScheme]int64{}
	for _, entry := range entries {
		g, ok := parseRotatedName(name, entry.Name())
		if !ok {
			continue
		}
		g.path = filepath.Join(dir, entry.Name())
		g.info, err = os.Stat(g.path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		if err == nil && g.info.Mode().IsRegular() {
			files = append(files, g)
			newest[g.scheme] = max(newest[g.scheme], g.modified())
		}
	}
	// Names give the order within a scheme. There are several schemes if logrotate's settings were changed.
	slices.SortFunc(files, func(a, b generation) int {
		return cmp.Or(cmp.Compare(newest[a.scheme], newest[b.scheme]), cmp.Compare(a.date, b.date), cmp.Compare(b.number, a.number), cmp.Compare(a.path, b.path))
	})
	// A file that is being compressed sorts just before its unfinished copy, which is left out.
	return slices.CompactFunc(files, func(a, b generation) bool { return a.scheme == b.scheme && a.number == b.number && a.date == b.date }), nil
}

// parseRotatedName reports whether name is one that logrotate gives to the log called log.
func parseRotatedName(log, name string) (g generation, ok bool) {
	extension := filepath.Ext(log)
	rest, ok := strings.CutPrefix(name, strings.TrimSuffix(log, extension))
	if !ok {
		return g, false
	}
	compressor := compressedEnd.FindString(rest)
	rest, g.compressed = strings.TrimSuffix(rest, compressor), compressor != ""
	suffix, ok := strings.CutPrefix(rest, extension)
	if !ok {
		suffix, ok = strings.CutSuffix(rest, extension)
		g.scheme.infix = true
	}
	match := rotatedSuffix.FindStringSubmatch(suffix)
	if !ok || match == nil {
		return g, false
	}
	g.number, _ = strconv.Atoi(match[1]) // a dated name has none
	g.date, g.scheme.dated = match[2], match[2] != ""
	return g, true
}
