package storage

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/internal/disk"
)

// The entries of a store's folder. A store exists once its graph folder does,
// and that appears by a rename, whole or not at all.
const (
	lockName     = "sgpd.lock"
	graphName    = "graph"
	scratchName  = "scratch"
	recoveryName = "recovery"
)

// A folder is a store's directory.
type folder struct {
	fs         disk.FS
	path       string
	lock       io.Closer
	hasScratch bool
	// unborn says that it was claimed for a store that has yet to appear, and
	// made lists the folders that claiming created, innermost first.
	unborn bool
	made   []string
}

func (f *folder) graph() string   { return filepath.Join(f.path, graphName) }
func (f *folder) scratch() string { return ScratchDir(f.path) }

// ScratchDir returns the folder for temporary files of the open store in dir.
// It is emptied when the store closes or opens.
func ScratchDir(dir string) string { return filepath.Join(dir, scratchName) }

func (f *folder) lockPath() string { return filepath.Join(f.path, lockName) }

// Exists reports whether dir holds a store.
func Exists(dir string) bool { return (&folder{fs: disk.OS, path: dir}).find() == nil }

// find returns nil if the folder holds a store, and ErrNoStore if it surely does not.
func (f *folder) find() error {
	names, err := f.fs.List(f.graph())
	switch {
	case slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, "MANIFEST-") }):
		return nil
	case err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, unix.ENOTDIR):
		return fmt.Errorf("look for a store in %s: %w", f.path, err)
	case len(names) > 0 && f.hasLock():
		return fmt.Errorf("open %s: %w", f.path, damaged("its manifest is missing"))
	}
	return fmt.Errorf("%w in %s", ErrNoStore, f.path)
}

func (f *folder) hasLock() bool {
	_, err := f.fs.Stat(f.lockPath())
	return err == nil
}

// checkVacant refuses a folder with a store or a user's files in it, since a
// store removes and replaces entries by name.
func (f *folder) checkVacant() error {
	if err := f.find(); err == nil {
		return fmt.Errorf("%w in %s", ErrExists, f.path)
	} else if !errors.Is(err, ErrNoStore) {
		return err
	}
	names, err := f.fs.List(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	slices.Sort(names)
	for _, name := range names {
		leftOver := name == lockName || name == scratchName && slices.Contains(names, lockName) // by a crash
		if !leftOver && name != "lost+found" && !strings.HasPrefix(name, ".") {
			return fmt.Errorf("%s is not a store and is not empty (it holds %q): name a new or empty folder", f.path, name)
		}
	}
	return nil
}

// claimFolder makes and takes the folder of a store that is yet to be.
func claimFolder(on disk.FS, dir string) (*folder, error) {
	f := &folder{fs: on, path: dir}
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
		return nil, errors.Join(err, f.release())
	}
	return f, nil
}

// take locks the folder against other processes.
func (f *folder) take() (err error) {
	if f.lock, err = f.fs.Lock(f.lockPath()); errors.Is(err, unix.EWOULDBLOCK) {
		return fmt.Errorf("%s: %w", f.path, ErrLocked)
	}
	return err
}

// clearScratch empties the scratch space. On a full disk there may be none until makeScratch.
func (f *folder) clearScratch() error {
	if err := f.fs.RemoveAll(f.scratch()); err != nil {
		return err
	}
	f.hasScratch = false
	return unlessFull(disk.Explain(f.makeScratch()))
}

func (f *folder) makeScratch() (err error) {
	if !f.hasScratch {
		err = f.fs.MkdirAll(f.scratch(), 0o777)
		f.hasScratch = err == nil
	}
	return err
}

// publish durably makes the finished Pebble folder at path the store's graph.
func (f *folder) publish(path string) error {
	f.fs.Reach(disk.Publish)
	if err := f.syncParents(); err != nil {
		return err
	}
	if err := f.fs.Rename(path, f.graph()); err != nil {
		return err
	}
	f.unborn = false
	return disk.SyncDir(f.fs, f.path)
}

// syncParents syncs every folder above, since an attempt that failed may have made any of them.
func (f *folder) syncParents() error {
	dir, err := filepath.Abs(f.path)
	for err == nil && dir != filepath.Dir(dir) {
		dir = filepath.Dir(dir)
		// It may be one that we can enter but not list, or on a file system that takes no writes.
		err = disk.SyncDir(f.fs, dir)
		if errors.Is(err, fs.ErrPermission) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EROFS) || errors.Is(err, errors.ErrUnsupported) {
			err = nil
		}
	}
	return err
}

// release unlocks the folder. If no store came of claiming it, it is left as it was found.
func (f *folder) release() (err error) {
	if f.hasScratch || f.unborn {
		err = f.fs.RemoveAll(f.scratch())
	}
	if f.unborn && err == nil {
		if err = disk.SyncDir(f.fs, f.path); err == nil {
			err = f.fs.Remove(f.lockPath())
		}
		for _, dir := range f.made {
			_ = f.fs.Remove(dir) // which fails if somebody has put something in it
		}
	}
	return errors.Join(err, f.lock.Close())
}
