package kv

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/disk"
)

// The errors of finding, making and locking a store's folder.
var (
	ErrNoStore = errors.New("no store")
	ErrExists  = errors.New("a store already exists")
	ErrLocked  = errors.New("store is in use by another process")
)

// The entries of a store's folder. A store exists once its graph folder does,
// and that appears by a rename, whole or not at all.
const (
	LockName     = "sgpd.lock"
	GraphName    = "graph"
	scratchName  = "scratch"
	recoveryName = "recovery"
)

// A DataDir is a store's directory.
type DataDir struct {
	FS         disk.FS
	Path       string
	lock       io.Closer
	hasScratch bool
	// unborn says that it was claimed for a store that has yet to appear, and
	// made lists the folders that claiming created, innermost first.
	unborn bool
	made   []string
}

func (f *DataDir) graph() string { return filepath.Join(f.Path, GraphName) }

// Scratch returns the folder for temporary files.
func (f *DataDir) Scratch() string { return ScratchDir(f.Path) }

// ScratchDir returns the folder for temporary files of the open store in dir.
// It is emptied when the store closes or opens.
func ScratchDir(dir string) string { return filepath.Join(dir, scratchName) }

func (f *DataDir) lockPath() string { return filepath.Join(f.Path, LockName) }

// Exists reports whether dir holds a store.
func Exists(dir string) bool { return (&DataDir{FS: disk.OS, Path: dir}).find() == nil }

// find returns nil if the folder holds a store, and ErrNoStore if it surely does not.
func (f *DataDir) find() error {
	names, err := f.FS.List(f.graph())
	switch {
	case slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, "MANIFEST-") }):
		return nil
	case err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, unix.ENOTDIR):
		return fmt.Errorf("look for a store in %s: %w", f.Path, err)
	case len(names) > 0 && f.hasLock():
		return fmt.Errorf("open %s: %w", f.Path, damage.Errorf("its manifest is missing"))
	}
	return fmt.Errorf("%w in %s", ErrNoStore, f.Path)
}

func (f *DataDir) hasLock() bool {
	_, err := f.FS.Stat(f.lockPath())
	return err == nil
}

// checkVacant refuses a folder with a store or a user's files in it, since a
// store removes and replaces entries by name.
func (f *DataDir) checkVacant() error {
	if err := f.find(); err == nil {
		return fmt.Errorf("%w in %s", ErrExists, f.Path)
	} else if !errors.Is(err, ErrNoStore) {
		return err
	}
	names, err := f.FS.List(f.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	slices.Sort(names)
	for _, name := range names {
		leftOver := name == LockName || name == scratchName && slices.Contains(names, LockName) // by a crash
		if !leftOver && name != "lost+found" && !strings.HasPrefix(name, ".") {
			return fmt.Errorf("%s is not a store and is not empty (it holds %q): name a new or empty folder", f.Path, name)
		}
	}
	return nil
}

// Claim makes and takes the folder of a store that is yet to be.
func Claim(on disk.FS, dir string) (*DataDir, error) {
	f := &DataDir{FS: on, Path: dir}
	if err := f.checkVacant(); err != nil {
		return nil, err
	}
	for path := filepath.Clean(dir); path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := on.Stat(path); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		f.made = append(f.made, path)
	}
	if err := on.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	if err := f.take(); err != nil {
		return nil, err
	}
	err := f.checkVacant() // again, now that nobody else can publish a store
	if f.unborn = err == nil; f.unborn {
		// The lock is what tells a scratch folder from a user's, so it must outlast a crash first.
		err = errors.Join(disk.SyncDir(on, dir), disk.Room(on, dir, 0))
	}
	if err == nil {
		err = f.clearScratch()
	}
	if err != nil {
		return nil, errors.Join(err, f.Release())
	}
	return f, nil
}

// take locks the folder against other processes.
func (f *DataDir) take() (err error) {
	if f.lock, err = f.FS.Lock(f.lockPath()); errors.Is(err, unix.EWOULDBLOCK) {
		return fmt.Errorf("%s: %w", f.Path, ErrLocked)
	}
	return err
}

// clearScratch empties the scratch space. On a full disk there may be none until MakeScratch.
func (f *DataDir) clearScratch() error {
	if err := f.FS.RemoveAll(f.Scratch()); err != nil {
		return err
	}
	f.hasScratch = false
	return UnlessFull(disk.Explain(f.MakeScratch()))
}

// MakeScratch creates the folder for temporary files, once.
func (f *DataDir) MakeScratch() (err error) {
	if !f.hasScratch {
		err = f.FS.MkdirAll(f.Scratch(), 0o777)
		f.hasScratch = err == nil
	}
	return err
}

// publish durably makes the finished Pebble folder at path the store's graph.
func (f *DataDir) publish(path string) error {
	f.FS.Reach(disk.Publish)
	if err := f.syncParents(); err != nil {
		return err
	}
	if err := f.FS.Rename(path, f.graph()); err != nil {
		return err
	}
	f.unborn = false
	return disk.SyncDir(f.FS, f.Path)
}

// syncParents syncs every folder above, since an attempt that failed may have made any of them.
func (f *DataDir) syncParents() error {
	dir, err := filepath.Abs(f.Path)
	for err == nil && dir != filepath.Dir(dir) {
		dir = filepath.Dir(dir)
		// It may be one that we can enter but not list, or on a file system that takes no writes.
		err = disk.SyncDir(f.FS, dir)
		if errors.Is(err, fs.ErrPermission) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EROFS) || errors.Is(err, errors.ErrUnsupported) {
			err = nil
		}
	}
	return err
}

// Release unlocks the folder. If no store came of claiming it, it is left as it was found.
func (f *DataDir) Release() (err error) {
	if f.hasScratch || f.unborn {
		err = f.FS.RemoveAll(f.Scratch())
	}
	if f.unborn && err == nil {
		if err = disk.SyncDir(f.FS, f.Path); err == nil {
			err = f.FS.Remove(f.lockPath())
		}
		for _, dir := range f.made {
			_ = f.FS.Remove(dir) // which fails if somebody has put something in it
		}
	}
	return errors.Join(err, f.lock.Close())
}
