package kv

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/parallel"
)

// A Backup is one version of a store's files. It is valid until Close or
// the store's, and may be used while the store goes on.
type Backup struct {
	fs      disk.FS
	dir     string
	release func() error
	// unfinished, if not nil, tells the tables that were still being written.
	unfinished func(path string) bool
}

// Backup keeps the current version's files, if writable by linking to them in the scratch folder.
// Where the disk is full or failing it keeps the database's own as they are, and writes are refused meanwhile.
func (d *DB) Backup(writable bool) (*Backup, error) {
	on := d.dir.FS
	if writable {
		d.backups++
		dir := filepath.Join(d.dir.Scratch(), fmt.Sprint("backup", d.backups))
		c := &Backup{fs: on, dir: dir, release: func() error { return on.RemoveAll(dir) }}
		err := d.link(dir)
		if err == nil && d.deferred.Suspended() == nil {
			return c, nil
		}
		err = errors.Join(err, c.Close())
		if !disk.IsFull(err) && d.deferred.Suspended() == nil {
			return nil, fmt.Errorf("keep the files of the store: %w", err)
		}
	}
	unpin := d.deferred.Pin()
	return &Backup{on, d.dir.graph(), func() error { unpin(); return nil }, d.deferred.Unfinished}, nil
}

func (d *DB) link(dir string) (err error) {
	defer parallel.Recover(&err) // Pebble panics if it cannot sync the new folder
	return d.Checkpoint(dir, pebble.WithFlushedWAL())
}

// Close frees the backup's files.
func (c *Backup) Close() error { return c.release() }

// CopyTo makes dir, which must be new or empty, a store that shares no file
// with this one. The store appears whole or not at all, and not if a table is damaged.
func (c *Backup) CopyTo(ctx context.Context, dir string, progress func(done, total int64)) (err error) {
	defer func() { err = disk.Explain(err) }()
	names, total, err := c.list()
	if err != nil {
		return err
	}
	target, err := Claim(c.fs, dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, target.Release()) }()
	staged := filepath.Join(target.Scratch(), GraphName)
	if err := errors.Join(disk.Room(c.fs, dir, total), c.fs.MkdirAll(staged, 0o777)); err != nil {
		return err
	}
	c.fs.Reach(disk.Copy)
	var done int64
	for _, name := range names {
		err := c.copyFile(ctx, name, staged, func(n int64) {
			done += n
			progress(done, total)
		})
		if err == nil && filepath.Ext(name) == ".sst" && (c.unfinished == nil || !c.unfinished(filepath.Join(c.dir, name))) {
			err = c.checkTable(ctx, name, staged)
		}
		if err != nil {
			return fmt.Errorf("copy the store to %s: %w", dir, err)
		}
	}
	if err := disk.SyncDir(c.fs, staged); err != nil {
		return err
	}
	return target.publish(staged)
}

func (c *Backup) list() (names []string, bytes int64, err error) {
	if names, err = c.fs.List(c.dir); err != nil {
		return nil, 0, err
	}
	for _, name := range names {
		info, err := c.fs.Stat(filepath.Join(c.dir, name))
		if err != nil {
			return nil, 0, err
		}
		bytes += info.Size()
	}
	return names, bytes, nil
}

func (c *Backup) copyFile(ctx context.Context, name, to string, copied func(n int64)) error {
	in, err := c.fs.Open(filepath.Join(c.dir, name))
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := c.fs.Create(filepath.Join(to, name), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	for err == nil {
		var n int64
		if err = disk.Room(c.fs, to, 0); err == nil { // the copy may share its disk with a store
			n, err = io.CopyN(out, in, disk.Spare/4)
		}
		copied(n)
		if ctx.Err() != nil {
			err = ctx.Err()
		}
	}
	if errors.Is(err, io.EOF) {
		err = out.Sync()
	}
	return errors.Join(err, out.Close())
}

// checkTable reads the checksums of a copied table.
func (c *Backup) checkTable(ctx context.Context, name, dir string) error {
	file, err := c.fs.Open(filepath.Join(dir, name))
	if err != nil {
		return err
	}
	readable, err := sstable.NewSimpleReadable(file)
	if err != nil {
		return errors.Join(err, file.Close())
	}
	reader, err := sstable.NewReader(ctx, readable, pebbleOptions(0).MakeReaderOptions())
	if err != nil {
		err = errors.Join(err, readable.Close())
	} else {
		err = errors.Join(reader.ValidateBlockChecksums(), reader.Close())
	}
	if err != nil {
		return fmt.Errorf("table %s: %w", name, ReadError(err))
	}
	return nil
}
