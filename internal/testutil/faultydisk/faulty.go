// Package faultydisk is a disk for tests, which loses power and fails on demand.
//
// Pebble's files and the store's folders are in Pebble's crashable file system.
// State must be mapped, so it is in real files, whose syncs are recorded.
package faultydisk

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/sgpd/sgpd/internal/disk"
)

// An Op is a kind of thing that is asked of a disk.
type Op string

// The ops. Mark is the start of a step, and cannot fail.
const (
	Mark   Op = "mark"
	Look   Op = "look"
	Open   Op = "open"
	Read   Op = "read"
	Create Op = "create"
	Write  Op = "write"
	Sync   Op = "sync"
	Rename Op = "rename"
	Link   Op = "link"
	Remove Op = "remove"
)

var ops = map[errorfs.OpKind]Op{
	errorfs.OpList: Look, errorfs.OpStat: Look, errorfs.OpFileStat: Look,
	errorfs.OpOpen: Open, errorfs.OpOpenDir: Open, errorfs.OpLock: Open,
	errorfs.OpFileRead: Read, errorfs.OpFileReadAt: Read,
	errorfs.OpCreate: Create, errorfs.OpMkdirAll: Create,
	errorfs.OpFileWrite: Write, errorfs.OpFileWriteAt: Write,
	errorfs.OpFileSync: Sync, errorfs.OpFileSyncData: Sync, errorfs.OpFileSyncTo: Sync,
	errorfs.OpRename: Rename, errorfs.OpReuseForWrite: Rename, errorfs.OpLink: Link,
	errorfs.OpRemove: Remove, errorfs.OpRemoveAll: Remove,
}

// An Event is an op that is about to happen, during a step.
type Event struct {
	Op   Op
	Path string
	Step disk.Step
}

// ErrSkip is what an observer returns to make a sync report success and do nothing.
var ErrSkip = errors.New("skip the sync")

// An Observer is shown each event, one at a time, and may fail it. Only it may call Crash.
type Observer func(d *Disk, e Event) error

// A Disk holds one real folder, and a store in it whose state it tracks.
type Disk struct {
	vfs.FS
	root, store string
	memory      *vfs.MemFS
	observe     Observer

	mu    sync.Mutex
	step  disk.Step
	state tracker
}

// An Image is what a loss of power left.
type Image struct {
	root, store string
	memory      *vfs.MemFS
	state       map[string][]byte // by path
}

// Blank returns the image of an empty folder, in which a store may be made at the given path.
func Blank(root, store string) (*Image, error) {
	memory := vfs.NewCrashableMem()
	err := memory.MkdirAll(root, 0o777)
	for dir := root; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		err = disk.SyncDir(memory, filepath.Dir(dir))
	}
	return &Image{root: root, store: store, memory: memory}, err
}

// Boot returns a disk with the image on it. It takes over the real folder, so
// any earlier disk must have been closed.
func (im *Image) Boot(observe Observer) (*Disk, error) {
	d := &Disk{root: im.root, store: im.store, memory: im.memory.CrashClone(vfs.CrashCloneCfg{}), observe: observe}
	d.FS = errorfs.Wrap(d.memory, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if kind := ops[op.Kind]; kind != Sync && kind != "" {
			return d.event(kind, op.Path)
		}
		return nil
	}))
	if err := errors.Join(os.RemoveAll(im.root), os.MkdirAll(im.store, 0o777)); err != nil {
		return nil, err
	}
	return d, d.state.restore(im.store, im.state)
}

// Close frees what the disk holds.
func (d *Disk) Close() error { return d.state.close() }

// Crash returns what a loss of power now could leave. Each page and each change
// to a folder that was not synced survives with the given chance.
func (d *Disk) Crash(random *rand.Rand, percent int) *Image {
	return &Image{
		root: d.root, store: d.store,
		memory: d.memory.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: random}),
		state:  d.state.crash(d.store, func() bool { return random.IntN(100) < percent }),
	}
}

func (d *Disk) event(op Op, path string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.observe(d, Event{op, path, d.step})
}

// Reach begins a step.
func (d *Disk) Reach(step disk.Step) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.step = step
	_ = d.observe(d, Event{Op: Mark, Step: step})
}

// OpenFile opens a real file.
func (d *Disk) OpenFile(name string, flag int) (*os.File, error) {
	if err := d.event(Open, name); err != nil {
		return nil, err
	}
	return disk.OS.OpenFile(name, flag)
}

// SyncFile records the content of a real file or folder as durable.
func (d *Disk) SyncFile(file *os.File) error {
	return d.sync(file.Name(), func() error {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.state.sync(file.Name())
		return nil
	})
}

func (d *Disk) sync(path string, sync func() error) error {
	err := d.event(Sync, path)
	if err == nil {
		return sync()
	} else if errors.Is(err, ErrSkip) {
		return nil
	}
	return err
}

// A file's syncs are events of our own, since errorfs cannot skip one.
type file struct {
	vfs.File
	disk *Disk
	path string
}

func (f file) Sync() error     { return f.disk.sync(f.path, f.File.Sync) }
func (f file) SyncData() error { return f.Sync() }

func (d *Disk) wrap(path string, opened vfs.File, err error) (vfs.File, error) {
	if err != nil {
		return nil, err
	}
	return file{opened, d, path}, nil
}

// Create starts a file.
func (d *Disk) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	created, err := d.FS.Create(name, category)
	return d.wrap(name, created, err)
}

// OpenDir opens a folder for syncing.
func (d *Disk) OpenDir(name string) (vfs.File, error) {
	opened, err := d.FS.OpenDir(name)
	return d.wrap(name, opened, err)
}

// ReuseForWrite starts a file in the place of another. Like Link, it keeps a
// crash away meanwhile, which would deadlock the crashable file system.
func (d *Disk) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if err := d.event(Rename, name); err != nil {
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	reused, err := d.memory.ReuseForWrite(old, name, category)
	if err != nil {
		return nil, err
	}
	return file{errorfs.WrapFile(reused, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if kind := ops[op.Kind]; kind == Write {
			return d.event(kind, name)
		}
		return nil
	})), d, name}, nil
}

// Link gives a file a second name.
func (d *Disk) Link(old, name string) error {
	if err := d.event(Link, old); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.memory.Link(old, name)
}

// MkdirAll makes a real folder too, for temporary files.
func (d *Disk) MkdirAll(dir string, perm os.FileMode) error {
	return errors.Join(d.FS.MkdirAll(dir, perm), os.MkdirAll(dir, perm))
}
