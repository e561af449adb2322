// Package disk is the file system under a store: the real one, or one that
// tests make fail. It also keeps Pebble from the failures that it cannot survive.
package disk

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sys/unix"
)

// An FS is Pebble's file system, with what mapped files and fail points need.
type FS interface {
	vfs.FS
	// OpenFile opens a real file or folder, which can be mapped.
	OpenFile(name string, flag int) (*os.File, error)
	// SyncFile makes what OpenFile opened durable.
	SyncFile(file *os.File) error
	// Reach is told of each step as it begins.
	Reach(step Step)
}

// A Step names a place at which a crash must do no harm.
type Step string

// The steps. Each lasts until the next.
const (
	Commit         Step = "commit"
	CommitPartial  Step = "commit part of a batch"
	CommitPending  Step = "commit a pending batch"
	Apply          Step = "apply a commit"
	CompactOverlay Step = "compact the overlay"
	SaveVertices   Step = "save degrees"
	TruncateLog    Step = "truncate the log"
	Flush          Step = "flush the store"
	Recover        Step = "recover"
	RecoverInSteps Step = "recover in steps"
	Renumber       Step = "renumber"
	RaiseFormat    Step = "raise the format"
	Migrate        Step = "migrate"
	AdoptMigration Step = "adopt migrated tables"
	Sort           Step = "sort a run of batches"
	Merge          Step = "merge a run of batches"
	AdoptMerge     Step = "adopt merged tables"
	SetWindow      Step = "set the window"
	SetMetadata    Step = "register analyses"
	Try            Step = "try a batch"
	Undo           Step = "take a batch back"
	Ingest         Step = "ingest"
	Publish        Step = "publish a store"
	Backup         Step = "backup"
	Copy           Step = "copy a backup"
	AbandonState   Step = "give up a checkpoint"
	CatchUp        Step = "catch up from a checkpoint"
	Refine         Step = "refine"
	Retrack        Step = "retrack"
	FlushState     Step = "flush state"
	WriteManifest  Step = "write a manifest"
)

// OS is the real file system.
var OS FS = system{vfs.Default}

type fsKey struct{}

// With returns a context under which stores and state are opened on the given file system.
func With(ctx context.Context, on FS) context.Context { return context.WithValue(ctx, fsKey{}, on) }

// From returns the file system that With gave a context, or else the real one.
func From(ctx context.Context) FS {
	if on, ok := ctx.Value(fsKey{}).(FS); ok {
		return on
	}
	return OS
}

type system struct{ vfs.FS }

func (system) OpenFile(name string, flag int) (*os.File, error) {
	return os.OpenFile(name, flag, 0o666)
}

// SyncFile is F_FULLFSYNC on macOS, as are Pebble's syncs: package os sees to that.
func (system) SyncFile(file *os.File) error { return file.Sync() }

func (system) Reach(Step) {}

// Lock fails with EWOULDBLOCK if the lock is held. Unlike Pebble's, it leaves
// the file as it is, and outlasts the closing of other descriptors for it.
func (system) Lock(name string) (io.Closer, error) {
	file, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return nil, errors.Join(&fs.PathError{Op: "lock", Path: name, Err: err}, file.Close())
	}
	return lock{file}, nil
}

type lock struct{ file *os.File }

// Close unlocks first, since a child process holds a copy of the descriptor until its exec.
func (l lock) Close() error {
	return errors.Join(unix.Flock(int(l.file.Fd()), unix.LOCK_UN), l.file.Close())
}

// SyncDir makes the entries of a folder durable.
func SyncDir(on vfs.FS, path string) error {
	dir, err := on.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
