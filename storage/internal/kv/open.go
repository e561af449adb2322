package kv

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Options are fixed while a database is open.
type Options struct {
	// PebbleBytes bounds Pebble's memtables and block cache together.
	PebbleBytes int64
	// MemtableBytes, if not 0, makes Pebble flush and change manifests that often.
	MemtableBytes int
	// RecoveryBytes, if not 0, bounds the memory that opening takes after a crash.
	RecoveryBytes int64
}

// Open locks the store in dir and opens its database. A folder that it refuses is left as it was.
func Open(ctx context.Context, on disk.FS, dir string, options Options) (*DataDir, *DB, error) {
	f := &DataDir{FS: on, Path: dir}
	if err := f.find(); err != nil {
		return nil, nil, err
	}
	if !f.hasLock() { // then taking it would leave a file in what may be another program's folder
		logs, err := f.longLogs(options)
		if logs == nil && err == nil {
			err = f.probe(options, checkReadable)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	if err := f.take(); err != nil {
		return nil, nil, err
	}
	db, err := f.open(ctx, options)
	if err != nil {
		return nil, nil, errors.Join(err, f.Release())
	}
	return f, db, nil
}

func (f *DataDir) open(ctx context.Context, options Options) (*DB, error) {
	if err := f.recoverLongLogs(ctx, options); err != nil {
		return nil, err
	}
	if err := f.probe(options, checkReadable); err != nil {
		return nil, err
	}
	f.FS.Reach(disk.Recover)
	// Whoever published the store may have ended before that was durable.
	if err := errors.Join(disk.SyncDir(f.FS, f.Path), f.clearScratch()); err != nil {
		return nil, err
	}
	config := pebbleOptions(options.PebbleBytes)
	config.ErrorIfNotExists = true
	if options.MemtableBytes > 0 {
		config.MemTableSize, config.MaxManifestFileSize = uint64(options.MemtableBytes), int64(options.MemtableBytes)/16
	}
	db, err := openDatabase(f, f.graph(), config)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", f.Path, err)
	}
	if err := db.Failure(); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", f.Path, err), db.Close())
	}
	db.Keeper.start(db.DB)
	return db, nil
}

// probe opens the store without writing, and checks its manifest and whatever check does.
func (f *DataDir) probe(options Options, check func(*DB) error) error {
	config := pebbleOptions(options.PebbleBytes)
	config.ReadOnly, config.DisableConsistencyCheck = true, true
	db, err := openDatabase(f, f.graph(), config)
	switch {
	case errors.Is(err, pebble.ErrDBDoesNotExist):
		err = damage.Errorf("nothing says which of its manifests is current")
	case err != nil && strings.Contains(err.Error(), "unknown format major version"): // Pebble has no value for it
		err = errors.New("store has a format of Pebble that this sgpd does not know: use a newer sgpd")
	case err == nil:
		err = errors.Join(check(db), db.Close(), checkManifest(f.FS, f.graph()))
	}
	if errors.Is(err, graph.ErrDamaged) && !f.hasLock() {
		return fmt.Errorf("%s is not a store, or %w", f.Path, err)
	} else if err != nil {
		return fmt.Errorf("open %s: %w", f.Path, err)
	}
	return nil
}

// checkReadable refuses a later format, and a later feature within this one.
func checkReadable(db *DB) error {
	record, err := Get(db, []byte{layout.Format})
	if err != nil {
		return err
	}
	if err := layout.CheckFormat(record); err != nil {
		return err
	}
	if record, err = Get(db, []byte{layout.Header}); err != nil {
		return err
	}
	_, err = layout.ParseSummary(record)
	return err
}

// Create makes the store of a claimed folder appear, with the given tables and summary.
func (f *DataDir) Create(ctx context.Context, tables []string, g graph.Summary, pebbleBytes int64) error {
	if err := disk.Room(f.FS, f.Path, 0); err != nil {
		return err
	}
	f.FS.Reach(disk.Ingest)
	staged := filepath.Join(f.Scratch(), GraphName)
	db, err := openDatabase(f, staged, pebbleOptions(pebbleBytes))
	if err != nil {
		return fmt.Errorf("create the store: %w", err)
	}
	if err = db.deferred.Suspended(); err == nil {
		err = db.DB.Ingest(ctx, tables)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("ingest tables: %w", err), db.Close())
	}
	batch := db.NewBatch()
	batch.Set([]byte{layout.Format}, layout.FormatRecord())
	batch.Set([]byte{layout.Header}, layout.HeaderRecord(g))
	if err := errors.Join(batch.Commit(pebble.Sync), db.Close()); err != nil {
		return err
	}
	return f.publish(staged)
}
