package mmapstate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/mmapstate/internal/blockfile"
	"github.com/sgpd/sgpd/mmapstate/internal/manifest"
)

// Checkpoint makes the files durable as they are, under an identity and with saved. It only reads them, so
// their readers may go on. A crash or an error leaves this checkpoint or the last. But if the disk has no
// space for both, the last is given up first.
func (s *State) Checkpoint(ctx context.Context, identity string, saved []byte) error {
	if err := s.Load(ctx); err != nil {
		return err
	}
	s.fs.Reach(disk.FlushState)
	err := s.checkpoint(ctx, identity, saved)
	if disk.IsFull(err) && s.checkpointed {
		if err = s.Abandon(); err == nil {
			err = s.checkpoint(ctx, identity, saved)
		}
	}
	if err != nil {
		return fmt.Errorf("write a checkpoint: %w", err)
	}
	return nil
}

// Checkpointed reports whether the folder has a checkpoint.
func (s *State) Checkpointed() bool { return s.checkpointed }

func (s *State) checkpoint(ctx context.Context, identity string, saved []byte) error {
	m := manifest.Manifest{Identity: identity, Saved: saved}
	var kept, emptied []*blockfile.File
	list := func(name string, blocks *blockfile.File, unmapped bool) error {
		defer blocks.Rest()
		if blocks.Size() == 0 {
			emptied = append(emptied, blocks)
			return nil
		}
		m.Files, kept = append(m.Files, manifest.Record{Name: name, Size: blocks.Size(), Unmapped: unmapped}), append(kept, blocks)
		return blocks.Sync()
	}
	if err := s.checkSpace(0); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(s.files)) {
		if err := errors.Join(s.files[name].writeChanges(ctx), list(name, s.files[name].blocks, false)); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.unmapped)) {
		if err := list(name, s.unmapped[name].blocks, true); err != nil {
			return err
		}
	}
	s.fs.Reach(disk.WriteManifest)
	if err := s.replaceManifest(m, kept); err != nil {
		return err
	}
	for _, blocks := range emptied {
		_ = blocks.Remove() // a file that stays is in no manifest, and goes with the state
	}
	s.clean, s.last = true, &m
	return nil
}

func (s *State) replaceManifest(m manifest.Manifest, files []*blockfile.File) error {
	next := s.manifestPath() + ".next"
	err := s.with(next, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, func(file *os.File) error {
		err := m.Write(file)
		for i := 0; i < len(files) && err == nil; i++ {
			err = files[i].WriteTable(file)
		}
		if err != nil {
			return err
		}
		return s.fs.SyncFile(file)
	})
	if err == nil {
		err = s.syncDir(s.dir) // the manifest must not be durable before the files that it names
	}
	if err == nil {
		err = os.Rename(next, s.manifestPath())
	}
	if err != nil {
		return disk.Explain(err)
	}
	first := !s.checkpointed
	s.checkpointed, err = true, s.syncDir(s.dir)
	for _, blocks := range files {
		blocks.Commit()
	}
	if root := filepath.Dir(s.dir); first { // the folder and the one above it may both be new
		err = errors.Join(err, s.syncDir(root), s.syncDir(filepath.Dir(root)))
	}
	return err
}

func (s *State) syncDir(dir string) error { return s.with(dir, os.O_RDONLY, s.fs.SyncFile) }

// Abandon gives up the last checkpoint, so that blocks are written over it and take no more disk.
func (s *State) Abandon() error {
	if !s.checkpointed {
		return nil
	}
	var all []*blockfile.File
	for _, f := range s.files {
		all = append(all, f.blocks)
	}
	for _, u := range s.unmapped {
		all = append(all, u.blocks)
	}
	for _, blocks := range all {
		if err := s.noted(blocks.LoadTable()); err != nil {
			return err
		}
		blocks.Unprotect()
	}
	return s.removeManifest()
}

// removeManifest needs no sync. Should a crash bring the manifest back, the blocks that have been written over fail their checksums.
func (s *State) removeManifest() error {
	s.fs.Reach(disk.AbandonState)
	if err := os.Remove(s.manifestPath()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("give up a checkpoint: %w", err)
	}
	s.checkpointed, s.clean = false, false
	return nil
}

// CopyTo fills an empty folder with a checkpoint of the mapped files, which must be loaded, for Open to find. It is not synced.
func (s *State) CopyTo(ctx context.Context, dir, identity string, saved []byte) error {
	copied := &State{fs: unsynced{s.fs}, dir: dir, files: map[string]*File{}}
	for name, f := range s.files {
		copied.File(name).data = f.data
	}
	err := copied.checkpoint(ctx, identity, saved)
	for _, f := range copied.files {
		f.blocks.Close()
	}
	return err
}

type unsynced struct{ disk.FS }

func (unsynced) SyncFile(*os.File) error { return nil }
func (unsynced) Reach(disk.Step)         {}
