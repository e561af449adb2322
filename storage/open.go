package storage

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
)

// Open opens the store in dir. It reads only the summary: call Load before
// anything that needs lists or degrees. A folder that it refuses is left as it was.
func Open(ctx context.Context, dir string, options Options) (*Store, error) {
	f := &folder{fs: options.fs(), path: dir}
	if err := f.find(); err != nil {
		return nil, err
	}
	if !f.hasLock() { // then taking it would leave a file in what may be another program's folder
		logs, err := f.longLogs(options)
		if logs == nil && err == nil {
			err = f.probe(options, checkReadable)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := f.take(); err != nil {
		return nil, err
	}
	db, err := f.open(ctx, options)
	if err != nil {
		return nil, errors.Join(err, f.release())
	}
	s := &Store{folder: f, db: db, threads: max(options.Threads, 1), cells: options.cells()}
	s.cursor, s.finished.L = s.NewCursor(), &s.view
	if err := s.readSummary(options.RecoveryBytes); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", dir, err), s.Close())
	}
	return s, nil
}

func (f *folder) open(ctx context.Context, options Options) (*database, error) {
	if err := f.recoverLongLogs(ctx, options); err != nil {
		return nil, err
	}
	if err := f.probe(options, checkReadable); err != nil {
		return nil, err
	}
	f.fs.Reach(disk.Recover)
	// Whoever published the store may have ended before that was durable.
	if err := errors.Join(disk.SyncDir(f.fs, f.path), f.clearScratch()); err != nil {
		return nil, err
	}
	config := pebbleOptions(options.PebbleBytes)
	config.ErrorIfNotExists = true
	if options.MemtableBytes > 0 {
		config.MemTableSize, config.MaxManifestFileSize = uint64(options.MemtableBytes), int64(options.MemtableBytes)/16
	}
	db, err := openDatabase(f, f.graph(), config)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", f.path, err)
	}
	if err := db.failure(); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", f.path, err), db.close())
	}
	db.keeper.start(db.DB)
	return db, nil
}

// probe opens the store without writing, and checks its manifest and whatever check does.
func (f *folder) probe(options Options, check func(*database) error) error {
	config := pebbleOptions(options.PebbleBytes)
	config.ReadOnly, config.DisableConsistencyCheck = true, true
	db, err := openDatabase(f, f.graph(), config)
	switch {
	case errors.Is(err, pebble.ErrDBDoesNotExist):
		err = damaged("nothing says which of its manifests is current")
	case err != nil && strings.Contains(err.Error(), "unknown format major version"): // Pebble has no value for it
		err = errors.New("store has a format of Pebble that this sgpd does not know: use a newer sgpd")
	case err == nil:
		err = errors.Join(check(db), db.close(), checkManifest(f.fs, f.graph()))
	}
	if errors.Is(err, ErrDamaged) && !f.hasLock() {
		return fmt.Errorf("%s is not a store, or %w", f.path, err)
	} else if err != nil {
		return fmt.Errorf("open %s: %w", f.path, err)
	}
	return nil
}

// checkReadable refuses a later format, and a later feature within this one.
func checkReadable(db *database) error {
	record, err := get(db, []byte{keyFormat})
	if err != nil {
		return err
	}
	if err := checkFormat(record); err != nil {
		return err
	}
	if record, err = get(db, []byte{keyHeader}); err != nil {
		return err
	}
	_, err = parseSummary(record)
	return err
}

func (s *Store) readSummary(memory int64) error {
	record, err := get(s.db, []byte{keyHeader})
	if err != nil {
		return err
	}
	if s.summary, err = parseSummary(record); err != nil {
		return err
	}
	if memory > 0 && s.summary.Unfinished > memory {
		return &MemoryError{s.summary.Unfinished}
	}
	return s.recoverTrial()
}
