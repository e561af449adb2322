// Package mmapstate keeps per-vertex state in memory-mapped files, so that it
// survives a restart or a crash, and is read only as far as it is used.
//
// A State is a folder of such files. An Array has an element for every vertex.
// Rows has a row of numbers for only some vertices. An Unmapped file is for
// numbers that must take no memory at all.
//
// Mappings are private, so the kernel never writes them back. They reach the disk only at a
// Checkpoint, and only the blocks that have changed. The last checkpoint stays whole
// until the next one is. Every block has a checksum, which is tested when the block is first
// read, so state that is half written or damaged is never used.
package mmapstate

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/mmapstate/internal/blockfile"
	"github.com/sgpd/sgpd/mmapstate/internal/manifest"
)

// ErrDamaged says that a file does not hold what a checkpoint wrote. Once such a state is
// closed, it has no checkpoint.
var ErrDamaged = blockfile.ErrDamaged

// A State is a folder of mapped files. It is not safe for concurrent use, except as File.Check and Unmapped say.
type State struct {
	fs       disk.FS
	dir      string
	files    map[string]*File
	unmapped map[string]*Unmapped
	// checkpointed says that the folder has a manifest, and clean that nothing has changed since.
	checkpointed, clean bool
	damaged             atomic.Bool
	// last is the manifest of the last checkpoint that was written, if any.
	last *manifest.Manifest
}

// Open opens the state in dir. If it has a checkpoint with the given identity, Open returns what was
// saved with that, and reads nothing else. Otherwise the files start empty and saved is nil.
func Open(ctx context.Context, dir, identity string) (s *State, saved []byte, err error) {
	s = &State{fs: disk.From(ctx), dir: dir, files: map[string]*File{}, unmapped: map[string]*Unmapped{}}
	if m, tables, ok := s.readManifest(); ok && m.Identity == identity && s.restore(m, tables) == nil {
		s.checkpointed, s.clean = true, true
		return s, append([]byte{}, m.Saved...), nil
	}
	if err := s.Reset(); err != nil {
		return nil, nil, err
	}
	return s, nil, nil
}

// Reset deletes the checkpoint and all the files. Those that were in use are no longer valid.
func (s *State) Reset() error {
	if err := errors.Join(s.Close(), os.RemoveAll(s.dir)); err != nil {
		return fmt.Errorf("reset state: %w", err)
	}
	s.checkpointed, s.clean = false, false
	return nil
}

// checkSpace makes the folder, and sees that so many more bytes leave the graph its share of the disk.
func (s *State) checkSpace(bytes int64) error {
	if err := os.MkdirAll(s.dir, 0o777); err != nil {
		return disk.Explain(err)
	}
	return disk.Room(s.fs, s.dir, bytes)
}

func (s *State) with(path string, flag int, use func(*os.File) error) error {
	file, err := s.fs.OpenFile(path, flag)
	if err != nil {
		return err
	}
	return errors.Join(use(file), file.Close())
}

func (s *State) manifestPath() string { return filepath.Join(s.dir, manifest.Name) }

func (s *State) readManifest() (m manifest.Manifest, tables int64, ok bool) {
	err := s.with(s.manifestPath(), os.O_RDONLY, func(file *os.File) (err error) {
		m, tables, err = manifest.Read(file)
		return err
	})
	return m, tables, err == nil
}

func (s *State) restore(m manifest.Manifest, table int64) error {
	for _, record := range m.Files {
		var blocks *blockfile.File
		if record.Unmapped {
			blocks = s.Unmapped(record.Name).blocks
		} else {
			blocks = s.File(record.Name).blocks
		}
		if info, err := os.Stat(blocks.Path()); err != nil || !info.Mode().IsRegular() || info.Size() < record.Size {
			return errors.Join(err, ErrDamaged)
		}
		blocks.Restore(record.Size, s.manifestPath(), table)
		table += blockfile.EntryBytes * blockfile.Blocks(record.Size)
		if !record.Unmapped {
			if err := s.File(record.Name).mapHome(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *State) newBlockFile(name string) *blockfile.File {
	return blockfile.New(s.fs, filepath.Join(s.dir, filepath.Base(name)))
}

// File returns the named file, which is empty until it is resized.
func (s *State) File(name string) *File {
	f := s.files[name]
	if f == nil {
		f = &File{state: s, blocks: s.newBlockFile(name)}
		s.files[name] = f
	}
	return f
}

// Bytes returns the size of all the files.
func (s *State) Bytes() (n int64) {
	for _, f := range s.files {
		n += int64(len(f.data))
	}
	for _, u := range s.unmapped {
		n += u.blocks.Size()
	}
	return n
}

// Load reads and checks all the mapped files. It must precede any use of a restored
// file's content, unless File.Check or File.Resize has covered that. After an error, close the state.
func (s *State) Load(ctx context.Context) error {
	for _, f := range s.files {
		if err := f.load(ctx); err != nil {
			return err
		}
	}
	for _, u := range s.unmapped {
		if err := s.noted(u.blocks.LoadTable()); err != nil {
			return err
		}
	}
	return nil
}

// noted returns an error, and remembers it if it is damage.
func (s *State) noted(err error) error {
	if errors.Is(err, ErrDamaged) {
		s.damaged.Store(true)
	}
	return err
}

// unreadable is noted for the failure of a read. A file that cannot be read is of no more use than a damaged one.
func (s *State) unreadable(err error) error {
	if !errors.Is(err, ErrDamaged) {
		err = fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return s.noted(err)
}

// Damaged reports whether any call has met ErrDamaged. Any goroutine may call it.
func (s *State) Damaged() bool { return s.damaged.Load() }

// Clean reports whether the files are as the last checkpoint has them.
func (s *State) Clean() bool { return s.clean }

// MarkDirty says that the files may change.
func (s *State) MarkDirty() { s.clean = false }

// Close unmaps the files. What has changed since the last checkpoint is lost.
func (s *State) Close() (err error) {
	if s.damaged.Swap(false) {
		err = s.removeManifest()
	}
	for _, f := range s.files {
		err = errors.Join(err, f.close())
	}
	for _, u := range s.unmapped {
		u.blocks.Close()
	}
	clear(s.files)
	clear(s.unmapped)
	return err
}
