package kv

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/disk"
)

// After a crash Pebble reads its write-ahead logs into memory whole, however small
// the budget now is. Logs that would not fit are therefore moved to the recovery
// folder, and written to Pebble again a few keys at a time. Every entry sets or
// deletes keys outright, so after another crash the work can simply start again.
// The store is not opened until the folder is gone.
const (
	// replayFactor bounds the memory that Pebble takes to read a byte of its logs.
	replayFactor = 8
	// entryCopies is the same for one entry that is written on its own.
	entryCopies = 4
	// recoveryPebbleBytes is Pebble's memory meanwhile, so that the logs it writes are short.
	recoveryPebbleBytes = 4 << 20
)

// recoverLongLogs leaves only logs that Pebble can read within the memory for recovery.
func (f *DataDir) recoverLongLogs(ctx context.Context, options Options) error {
	dir := filepath.Join(f.Path, recoveryName)
	if _, err := f.FS.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		logs, err := f.longLogs(options)
		if logs == nil {
			return err
		}
		if err := f.setLogsAside(logs, dir); err != nil {
			return fmt.Errorf("recover %s: %w", f.Path, disk.Explain(err))
		}
	} else if err != nil {
		return fmt.Errorf("open %s: %w", f.Path, err)
	}
	if err := f.rewriteLogs(ctx, dir, options); err != nil {
		return fmt.Errorf("recover %s: %w", f.Path, disk.Explain(err))
	}
	return nil
}

// longLogs returns the logs that Pebble would read, if they are too long for it. It changes nothing.
func (f *DataDir) longLogs(options Options) (*walSet, error) {
	_, size, err := listLogs(f.FS, f.graph())
	if err != nil || options.RecoveryBytes == 0 || size*replayFactor <= options.RecoveryBytes {
		return nil, err
	}
	// Only Pebble knows which logs are still unflushed, and it tells by opening them.
	hidden := &hiddenLogs{FS: f.FS}
	var readable error
	err = (&DataDir{FS: hidden, Path: f.Path}).probe(options, func(db *DB) error {
		readable = checkReadable(db)
		return nil
	})
	if err != nil {
		return nil, err
	}
	logs, err := surveyLogs(f.FS, hidden.opened)
	if err == nil && logs.bytes*replayFactor <= options.RecoveryBytes {
		return nil, nil
	}
	if err == nil && !logs.hasFormat {
		err = readable
	}
	if err == nil && logs.longest*entryCopies > options.RecoveryBytes {
		err = &MemoryError{logs.longest * entryCopies}
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", f.Path, err)
	}
	return logs, nil
}

// hiddenLogs is a file system on which every write-ahead log seems empty.
type hiddenLogs struct {
	disk.FS
	opened []string
}

func (h *hiddenLogs) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	if _, isLog := logNumber(name); !isLog {
		return h.FS.Open(name, options...)
	}
	if !slices.Contains(h.opened, name) {
		h.opened = append(h.opened, name)
	}
	return vfs.NewMemFile(nil), nil
}

// setLogsAside makes the recovery folder appear, with all the logs or not at all.
func (f *DataDir) setLogsAside(logs *walSet, dir string) error {
	f.FS.Reach(disk.RecoverInSteps)
	if err := disk.Room(f.FS, f.Path, 2*logs.bytes); err != nil {
		return fmt.Errorf("%w; a larger budget would open the store without writing", err)
	}
	staged := filepath.Join(f.Scratch(), recoveryName)
	if err := errors.Join(f.clearScratch(), f.FS.MkdirAll(staged, 0o777)); err != nil {
		return err
	}
	for _, log := range logs.files {
		path := filepath.Join(staged, filepath.Base(log.path))
		if err := vfs.LinkOrCopy(f.FS, log.path, path); err != nil {
			return err
		}
		// Its end may not have been synced, and must not be lost once any of it has been written again.
		file, err := f.FS.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
		if err != nil {
			return err
		}
		if err := errors.Join(file.Sync(), file.Close()); err != nil {
			return err
		}
	}
	if err := disk.SyncDir(f.FS, staged); err != nil {
		return err
	}
	return f.FS.Rename(staged, dir)
}

// rewriteLogs writes the logs of the recovery folder to Pebble's tables, and then removes the folder.
func (f *DataDir) rewriteLogs(ctx context.Context, dir string, options Options) error {
	f.FS.Reach(disk.RecoverInSteps)
	paths, _, err := listLogs(f.FS, dir)
	if err != nil {
		return err
	}
	logs, err := surveyLogs(f.FS, paths)
	if err != nil {
		return err
	}
	if need := logs.longest * entryCopies; options.RecoveryBytes > 0 && need > options.RecoveryBytes {
		return &MemoryError{need}
	}
	if err := errors.Join(disk.SyncDir(f.FS, f.Path), f.clearScratch()); err != nil {
		return err
	}
	if err := f.removeLogs(); err != nil {
		return err
	}
	config := pebbleOptions(recoveryPebbleBytes)
	config.ErrorIfNotExists = true
	db, err := openDatabase(f, f.graph(), config)
	if err != nil {
		return err
	}
	if err = logs.writeTo(ctx, db); err == nil {
		err = db.Flush()
	}
	if err == nil {
		err = db.deferred.Suspended()
	}
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	// One rename, since older logs that outlived newer ones would be written over them.
	if err := f.FS.Rename(dir, filepath.Join(f.Scratch(), recoveryName)); err != nil {
		return err
	}
	return disk.SyncDir(f.FS, f.Path)
}

// removeLogs removes Pebble's logs, which hold nothing that the recovery folder lacks.
func (f *DataDir) removeLogs() error {
	paths, _, err := listLogs(f.FS, f.graph())
	for _, path := range paths {
		err = errors.Join(err, f.FS.Remove(path))
	}
	if err != nil {
		return err
	}
	return disk.SyncDir(f.FS, f.graph())
}

// writeTo writes the logs' entries again, in order and without syncing.
func (s *walSet) writeTo(ctx context.Context, db *DB) error {
	batch := db.NewBatch()
	err := s.each(func(e *walEntry) error {
		switch e.kind {
		case pebble.InternalKeyKindSet:
			batch.Set(e.key, e.value)
		case pebble.InternalKeyKindDelete:
			batch.Delete(e.key)
		case pebble.InternalKeyKindRangeDelete:
			batch.DeleteRange(e.key, e.value)
		}
		if batch.Len() < BatchBytes {
			return nil
		}
		if err := errors.Join(db.Await(ctx, int64(batch.Len())), ctx.Err()); err != nil {
			return err
		}
		full := batch
		batch = db.NewBatch()
		return full.Commit(pebble.NoSync)
	})
	if err != nil {
		return errors.Join(err, batch.Close())
	}
	return batch.Commit(pebble.NoSync)
}

// A MemoryError says that recovery needs more than the memory for recovery. Nothing was changed.
type MemoryError struct{ Bytes int64 }

func (e *MemoryError) Error() string {
	return fmt.Sprintf("recovering the store needs %d MiB of memory", e.Bytes>>20+1)
}
