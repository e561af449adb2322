// Package kv is a store's folder and its Pebble database: opening, recovery, writing,
// checks for disk space, and backups. It knows the store's keys, and nothing of graphs.
package kv

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/tempfile"
	"github.com/sgpd/sgpd/storage/internal/kv/deferfs"
	"github.com/sgpd/sgpd/storage/internal/kv/directread"
)

// A DB is Pebble on a deferfs.FS. All writes go through NewBatch, and only
// their commit tells whether the disk has them.
type DB struct {
	*pebble.DB
	dir      *DataDir
	deferred *deferfs.FS
	Tables   *directread.FS
	// memtables bounds what waits to be flushed, beside one large batch.
	memtables int64
	// Writes wait while level 0 has this many sublevels and a compaction is running.
	// Pebble's own limit is off, since its wait cannot be ended.
	Deepest int32
	// LongestBatch keeps a batch from the length at which Pebble panics.
	LongestBatch int
	flushed      atomic.Bool // since the depth was last looked at
	backups      int
	Keeper       level0Keeper
	// Snapshot, if not nil, is the version that reads see. Such a database is never written.
	Snapshot *pebble.Snapshot
	// ballast, if not nil, is disk space to give back when a commit finds none.
	ballast *os.File
}

// A disk with less than tightDisk free could be filled by others between the
// check for space and the write.
const (
	tightDisk    = 1 << 30
	ballastBytes = 8 << 20
)

// openDatabase opens Pebble's files at path. On a full disk it writes nothing until there is space.
func openDatabase(f *DataDir, path string, o *pebble.Options) (*DB, error) {
	d := &DB{
		dir: f, deferred: deferfs.New(f.FS, path), LongestBatch: math.MaxUint32 - 1<<20,
		memtables: int64(o.MemTableSize) * int64(o.MemTableStopWritesThreshold), Deepest: int32(o.L0StopWritesThreshold),
	}
	d.Tables = &directread.FS{FS: d.deferred}
	o.FS, o.L0StopWritesThreshold = d.Tables, math.MaxInt32
	events := o.EventListener
	events.WriteStallBegin = func(pebble.WriteStallBeginInfo) { d.deferred.SetStalled(true) }
	events.WriteStallEnd = func() { d.deferred.SetStalled(false) }
	d.Keeper.flushed = make(chan struct{}, 1)
	events.FlushEnd = func(pebble.FlushInfo) {
		d.flushed.Store(true)
		d.Keeper.notify()
	}
	events.BackgroundError = func(err error) {
		if d.deferred.Closing() {
			return
		}
		if !errors.Is(err, deferfs.ErrGaveUp) && !disk.IsOutOfDescriptors(err) {
			d.deferred.Suspend(ReadError(disk.Final(err)))
		}
		time.Sleep(time.Millisecond) // Pebble tries again at once
	}
	if err := disk.Room(f.FS, f.Path, 0); err != nil {
		d.deferred.Suspend(err)
	}
	err := d.deferred.Start(func() (err error) {
		d.DB, err = pebble.Open(path, o)
		return err
	})
	if err != nil {
		return nil, d.deferred.Close(func() error { return openError(err) })
	}
	return d, nil
}

// AtSnapshot returns a database that reads the present version for ever. Close its snapshot, not it.
func (d *DB) AtSnapshot() *DB {
	return &DB{DB: d.DB, dir: d.dir, deferred: d.deferred, Tables: d.Tables, Snapshot: d.NewSnapshot()}
}

// Get is Pebble's Get, on the snapshot if there is one.
func (d *DB) Get(key []byte) ([]byte, io.Closer, error) {
	if d.Snapshot != nil {
		return d.Snapshot.Get(key)
	}
	return d.DB.Get(key)
}

// NewIter is Pebble's NewIter, on the snapshot if there is one.
func (d *DB) NewIter(o *pebble.IterOptions) (*pebble.Iterator, error) {
	if d.Snapshot != nil {
		return d.Snapshot.NewIter(o)
	}
	return d.DB.NewIter(o)
}

// Failure returns the error after which nothing more is written, if any.
func (d *DB) Failure() error {
	if err := d.deferred.Failure(); err != nil {
		return fmt.Errorf("write the store: %w; it takes no more writes until it is opened again", err)
	}
	return nil
}

// CheckSpace returns ErrDiskFull, or a failure, unless so many bytes can be written now.
// Goroutines may call it at once.
func (d *DB) CheckSpace(bytes int64) error {
	if err := d.Failure(); err != nil {
		return err
	}
	f := d.dir
	bytes *= 2 // in the write-ahead log, and then in a table
	if disk.Room(f.FS, f.Path, bytes+d.memtables) != nil {
		if err := disk.Room(f.FS, f.Path, bytes+int64(d.Metrics().WAL.Size)); err != nil {
			return err
		}
	}
	if err := d.deferred.Resume(); err != nil {
		return cmp.Or(d.Failure(), err)
	}
	return nil
}

// behind reports whether level 0 is too deep and a compaction is at work on the
// tables. Without one there would be nothing to wait for.
func (d *DB) behind() bool {
	if !d.flushed.Swap(false) {
		return false
	}
	m := d.Metrics()
	if m.Levels[0].Sublevels < d.Deepest {
		return false
	}
	d.flushed.Store(true)
	return m.Compact.NumInProgress > 0
}

// Await is space, once compactions have caught up or the context has ended. The
// wait only paces writes, so it is no error to cut it short.
func (d *DB) Await(ctx context.Context, bytes int64) error {
	if ctx.Err() != nil {
		return d.CheckSpace(bytes)
	}
	for {
		if err := d.CheckSpace(bytes); err != nil || !d.behind() {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(deferfs.PollInterval):
		}
	}
}

// Admit is await for a write that will be synced.
func (d *DB) Admit(ctx context.Context, bytes int64) error {
	f := d.dir
	free := disk.Free(f.FS, f.Path)
	if free >= tightDisk+2*bytes+d.memtables+disk.Spare && d.deferred.Suspended() == nil && !d.behind() {
		return d.Failure() // with no second look at the disk, which a small batch would notice
	}
	if d.ballast != nil || free >= tightDisk {
		return d.Await(ctx, bytes)
	}
	if err := d.Await(ctx, bytes+ballastBytes/2); err != nil {
		return err
	}
	file, err := tempfile.New(f.Path)
	if err == nil {
		d.ballast = file
		err = disk.Allocate(file, 0, ballastBytes)
	}
	if err != nil {
		d.dropBallast()
	}
	return disk.Explain(err)
}

func (d *DB) dropBallast() {
	if d.ballast != nil {
		_ = d.ballast.Close() // it holds nothing
		d.ballast = nil
	}
}

// confirm returns nil if all that Pebble has synced is on the disk.
func (d *DB) confirm() error {
	if d.deferred.Suspended() == nil {
		return nil
	}
	d.dropBallast()
	if err := d.deferred.Resume(); err != nil {
		d.deferred.Suspend(disk.Final(err))
	}
	return d.Failure()
}

// Flush empties the write-ahead log into tables, unless the disk has no space.
func (d *DB) Flush() error {
	done, err := d.AsyncFlush()
	if err != nil {
		return err
	}
	return d.awaitTables(context.Background(), done)
}

// Compact rewrites all tables without what has been deleted, unless the disk has no space.
func (d *DB) Compact(ctx context.Context) error {
	running, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	var result error
	go func() {
		defer close(done)
		result = d.DB.Compact(running, []byte{0}, []byte{0xff}, false)
	}()
	err := d.awaitTables(ctx, done)
	cancel()
	<-done
	return cmp.Or(err, result)
}

// awaitTables waits for work that writes tables. It gives up when the disk is full or has failed,
// since the work would then wait for ever. A poll of the context is taken as a sign of progress,
// so it polls only when a compaction has written more.
func (d *DB) awaitTables(ctx context.Context, done <-chan struct{}) (err error) {
	for written := int64(0); err == nil; {
		select {
		case <-done:
			return d.Failure()
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(deferfs.PollInterval):
			err = cmp.Or(d.Failure(), d.deferred.Suspended(), disk.Room(d.dir.FS, d.dir.Path, 0))
			if now := d.Metrics().Compact.InProgressBytes; now != written && err == nil {
				written, err = now, ctx.Err()
			}
		}
	}
	return err
}

// Close stops the background work and closes Pebble.
func (d *DB) Close() error {
	d.Keeper.Stop()
	d.dropBallast()
	return d.deferred.Close(d.DB.Close)
}

// BatchBytes is where a long run of unsynced writes ends one Pebble batch and starts the next.
const BatchBytes = 96 << 10

// HeldBytes returns the memory that holds tables for which the disk had no space.
func (d *DB) HeldBytes() int64 { return d.deferred.BufferedBytes() }

// UnlessFull is for work that can wait until the disk has space.
func UnlessFull(err error) error {
	if errors.Is(err, disk.ErrFull) {
		return nil
	}
	return err
}

// Ingest durably takes in finished tables, all or none. It never returns ErrFull: after an error Pebble may hold them.
func (d *DB) Ingest(ctx context.Context, paths []string) error {
	return disk.Final(errors.Join(d.DB.Ingest(ctx, paths), d.confirm()))
}

// Reach says that a step begins, for tests of crashes.
func (d *DB) Reach(step disk.Step) { d.dir.FS.Reach(step) }
