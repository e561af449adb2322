package storage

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
	"github.com/sgpd/sgpd/internal/shortcut"
	"github.com/sgpd/sgpd/internal/tempfile"
)

// A database is Pebble behind a shield. All writes go through newBatch, and only
// their commit tells whether the disk has them.
type database struct {
	*pebble.DB
	folder *folder
	shield *disk.Shield
	tables *shortcut.FS
	// memtables bounds what waits to be flushed, beside one large batch.
	memtables int64
	// Writes wait while level 0 has this many sublevels and a compaction is running.
	// Pebble's own limit is off, since its wait cannot be ended.
	deepest int32
	// longestBatch keeps a batch from the length at which Pebble panics.
	longestBatch int
	flushed      atomic.Bool // since the depth was last looked at
	keeper       level0Keeper
	// snapshot, if not nil, is the version that reads see. Such a database is never written.
	snapshot *pebble.Snapshot
	// ballast, if not nil, is disk space to give back when a commit finds none.
	ballast *os.File
}

// A disk with less than tightDisk free could be filled by others between the
// check for room and the write.
const (
	tightDisk    = 1 << 30
	ballastBytes = 8 << 20
)

// openDatabase opens Pebble's files at path. On a full disk it writes nothing until there is room.
func openDatabase(f *folder, path string, o *pebble.Options) (*database, error) {
	d := &database{
		folder: f, shield: disk.NewShield(f.fs, path), longestBatch: math.MaxUint32 - 1<<20,
		memtables: int64(o.MemTableSize) * int64(o.MemTableStopWritesThreshold), deepest: int32(o.L0StopWritesThreshold),
	}
	d.tables = &shortcut.FS{FS: d.shield}
	o.FS, o.L0StopWritesThreshold = d.tables, math.MaxInt32
	events := o.EventListener
	events.WriteStallBegin = func(pebble.WriteStallBeginInfo) { d.shield.Urge(true) }
	events.WriteStallEnd = func() { d.shield.Urge(false) }
	d.keeper.flushed = make(chan struct{}, 1)
	events.FlushEnd = func(pebble.FlushInfo) {
		d.flushed.Store(true)
		d.keeper.notify()
	}
	events.BackgroundError = func(err error) {
		if d.shield.Closing() {
			return
		}
		if !errors.Is(err, disk.ErrGaveUp) && !disk.IsOutOfDescriptors(err) {
			d.shield.Hold(readError(disk.Final(err)))
		}
		time.Sleep(time.Millisecond) // Pebble tries again at once
	}
	if err := disk.Room(f.fs, f.path, 0); err != nil {
		d.shield.Hold(err)
	}
	err := d.shield.Start(func() (err error) {
		d.DB, err = pebble.Open(path, o)
		return err
	})
	if err != nil {
		return nil, d.shield.Close(func() error { return openError(err) })
	}
	return d, nil
}

// atSnapshot returns a database that reads the present version for ever. Close its snapshot, not it.
func (d *database) atSnapshot() *database {
	return &database{DB: d.DB, folder: d.folder, shield: d.shield, tables: d.tables, snapshot: d.NewSnapshot()}
}

func (d *database) Get(key []byte) ([]byte, io.Closer, error) {
	if d.snapshot != nil {
		return d.snapshot.Get(key)
	}
	return d.DB.Get(key)
}

func (d *database) NewIter(o *pebble.IterOptions) (*pebble.Iterator, error) {
	if d.snapshot != nil {
		return d.snapshot.NewIter(o)
	}
	return d.DB.NewIter(o)
}

// failure returns the error after which nothing more is written, if any.
func (d *database) failure() error {
	if err := d.shield.Failure(); err != nil {
		return fmt.Errorf("write the store: %w; it takes no more writes until it is opened again", err)
	}
	return nil
}

// room returns ErrDiskFull, or a failure, unless so many bytes can be written now.
// Goroutines may call it at once.
func (d *database) room(bytes int64) error {
	if err := d.failure(); err != nil {
		return err
	}
	f := d.folder
	bytes *= 2 // in the write-ahead log, and then in a table
	if disk.Room(f.fs, f.path, bytes+d.memtables) != nil {
		if err := disk.Room(f.fs, f.path, bytes+int64(d.Metrics().WAL.Size)); err != nil {
			return err
		}
	}
	if err := d.shield.Resume(); err != nil {
		return cmp.Or(d.failure(), err)
	}
	return nil
}

// behind reports whether level 0 is too deep and a compaction is at work on the
// tables. Without one there would be nothing to wait for.
func (d *database) behind() bool {
	if !d.flushed.Swap(false) {
		return false
	}
	m := d.Metrics()
	if m.Levels[0].Sublevels < d.deepest {
		return false
	}
	d.flushed.Store(true)
	return m.Compact.NumInProgress > 0
}

// await is room, once compactions have caught up or the context has ended. The
// wait only paces writes, so it is no error to cut it short.
func (d *database) await(ctx context.Context, bytes int64) error {
	if ctx.Err() != nil {
		return d.room(bytes)
	}
	for {
		if err := d.room(bytes); err != nil || !d.behind() {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(disk.Patience):
		}
	}
}

// admit is await for a write that will be synced.
func (d *database) admit(ctx context.Context, bytes int64) error {
	f := d.folder
	if d.ballast != nil || disk.Free(f.fs, f.path) >= tightDisk {
		return d.await(ctx, bytes)
	}
	if err := d.await(ctx, bytes+ballastBytes/2); err != nil {
		return err
	}
	file, err := tempfile.New(f.path)
	if err == nil {
		d.ballast = file
		err = disk.Allocate(file, 0, ballastBytes)
	}
	if err != nil {
		d.dropBallast()
	}
	return disk.Explain(err)
}

func (d *database) dropBallast() {
	if d.ballast != nil {
		_ = d.ballast.Close() // it holds nothing
		d.ballast = nil
	}
}

// confirm returns nil if all that Pebble has synced is on the disk.
func (d *database) confirm() error {
	if d.shield.Held() == nil {
		return nil
	}
	d.dropBallast()
	if err := d.shield.Resume(); err != nil {
		d.shield.Hold(disk.Final(err))
	}
	return d.failure()
}

// flush empties the write-ahead log into tables, unless the disk has no room.
func (d *database) flush() error {
	done, err := d.AsyncFlush()
	if err != nil {
		return err
	}
	return d.awaitTables(context.Background(), done)
}

// compact rewrites all tables without what has been deleted, unless the disk has no room.
func (d *database) compact(ctx context.Context) error {
	running, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	var result error
	go func() {
		defer close(done)
		result = d.Compact(running, []byte{0}, []byte{0xff}, false)
	}()
	err := d.awaitTables(ctx, done)
	cancel()
	<-done
	return cmp.Or(err, result)
}

// awaitTables waits for work that writes tables. It gives up when the disk is full or has
// failed, since the work would then wait for ever.
func (d *database) awaitTables(ctx context.Context, done <-chan struct{}) (err error) {
	for err == nil {
		select {
		case <-done:
			return d.failure()
		case <-time.After(disk.Patience):
			err = cmp.Or(d.failure(), d.shield.Held(), disk.Room(d.folder.fs, d.folder.path, 0), ctx.Err())
		}
	}
	return err
}

func (d *database) close() error {
	d.keeper.stop()
	d.dropBallast()
	return d.shield.Close(d.Close)
}

// A writeBatch is a Pebble batch that keeps its first error for commit.
type writeBatch struct {
	*pebble.Batch
	db  *database
	err error
}

func (d *database) newBatch() *writeBatch { return &writeBatch{Batch: d.NewBatch(), db: d} }

// newBatchFor is newBatch with room for about so many bytes.
func (d *database) newBatchFor(bytes int) *writeBatch {
	return &writeBatch{Batch: d.NewBatchWithSize(min(bytes, d.longestBatch)), db: d}
}

var errLongBatch = &BatchError{Err: errors.New("the batch takes more than the 4 GiB that one write can hold: split it")}

// takes reports whether so many more bytes can be added.
func (b *writeBatch) takes(bytes int) bool {
	if b.err == nil && b.Len()+bytes > b.db.longestBatch {
		b.err = errLongBatch
	}
	return b.err == nil
}

func (b *writeBatch) set(key, value []byte) {
	if b.takes(len(key) + len(value)) {
		b.err = b.Set(key, value, nil)
	}
}

func (b *writeBatch) delete(key []byte) {
	if b.takes(len(key)) {
		b.err = b.Delete(key, nil)
	}
}

func (b *writeBatch) deleteFamily(family byte) { b.deleteRange([]byte{family}, []byte{family + 1}) }

func (b *writeBatch) deleteRange(from, to []byte) {
	if b.err == nil {
		b.err = b.DeleteRange(from, to, nil)
	}
}

// commit applies the batch and ends its life. It never returns ErrDiskFull: after
// an error Pebble may hold the batch, and the disk may.
func (b *writeBatch) commit(options *pebble.WriteOptions) error {
	err := cmp.Or(b.err, b.db.failure())
	if err == nil {
		err = b.Commit(options)
	}
	if err = errors.Join(err, b.Close()); err != nil {
		return disk.Final(err)
	}
	if options.Sync {
		return b.db.confirm()
	}
	return b.db.failure()
}
