// Package blockfile keeps a file of state on disk, in blocks, so that it can be changed without
// harm to its last checkpoint.
//
// A block is at home, at its own offset in the file, or in a slot of a second file, the shadow.
// A table gives each block's checksum and slot. The first write to a block after a checkpoint goes
// to the place that the checkpoint does not use. So a block is written once for each checkpoint,
// with no journal, and a new table takes the place of the old one atomically.
package blockfile

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"github.com/sgpd/sgpd/internal/disk"
)

// BlockBytes is the size of every block but a file's last.
const BlockBytes = 4 << 10

// ShadowSuffix ends the name of a file's shadow.
const ShadowSuffix = ".shadow"

// ErrDamaged says that a file does not hold what was written.
var ErrDamaged = errors.New("saved state is damaged")

// Blocks returns how many blocks hold so many bytes.
func Blocks(bytes int64) int64 { return (bytes + BlockBytes - 1) / BlockBytes }

// A File is a home, a shadow and their table. Goroutines may call Read, Write and Prefetch at
// once, for different blocks, after LoadTable. Nothing else may run beside any other call.
type File struct {
	fs    disk.FS
	paths [2]string
	// descriptors are nil while they are at rest. Whoever opens one holds mu.
	descriptors [2]atomic.Pointer[os.File]
	unsynced    [2]atomic.Bool
	// Random says that reads are announced with Prefetch, so that the kernel need not read ahead.
	Random bool
	// inOrder says that, for now, the home of a Random file is left to the kernel's reading ahead.
	inOrder bool

	size int64
	mu   sync.Mutex
	table
}

// The two parts of a File.
const (
	home = iota
	shadow
)

// New returns an empty file.
func New(fs disk.FS, path string) *File {
	return &File{fs: fs, paths: [2]string{path, path + ShadowSuffix}}
}

// Size returns the length in bytes.
func (f *File) Size() int64 { return f.size }

// Path returns that of the home.
func (f *File) Path() string { return f.paths[home] }

// Home returns the descriptor of the home, which is valid until Rest.
func (f *File) Home() (*os.File, error) { return f.open(home) }

func (f *File) open(part int) (*os.File, error) {
	if file := f.descriptors[part].Load(); file != nil {
		return file, nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if file := f.descriptors[part].Load(); file != nil {
		return file, nil
	}
	file, err := f.fs.OpenFile(f.paths[part], os.O_RDWR|os.O_CREATE)
	if err != nil {
		return nil, err
	}
	f.advise(file, part)
	f.descriptors[part].Store(file)
	return file, nil
}

func (f *File) advise(file *os.File, part int) {
	if f.inOrder && part == home {
		disk.AdviseInOrder(file)
	} else if f.Random {
		disk.AdviseRandom(file)
	}
}

// SetInOrder says whether the reads that follow take most blocks, in order. The kernel then reads
// ahead in large pieces, for a quarter of the processor time that announcing them takes.
func (f *File) SetInOrder(inOrder bool) {
	if f.inOrder == inOrder {
		return
	}
	f.inOrder = inOrder
	if file := f.descriptors[home].Load(); file != nil {
		f.advise(file, home)
	}
}

// Rest closes the descriptors until they are next needed.
func (f *File) Rest() {
	for part := range f.descriptors {
		if file := f.descriptors[part].Swap(nil); file != nil {
			_ = file.Close() // a failed write shows in Sync, or else in a checksum
		}
	}
}

// Close frees the memory and the descriptors.
func (f *File) Close() {
	f.Rest()
	f.free()
	f.size = 0
}

// Remove deletes the file, which is then empty. No checkpoint may have it.
func (f *File) Remove() (err error) {
	f.Close()
	for part, path := range f.paths {
		f.unsynced[part].Store(false)
		if failure := os.Remove(path); !errors.Is(failure, os.ErrNotExist) {
			err = errors.Join(err, failure)
		}
	}
	return err
}

// Resize changes the length, which must be whole blocks unless the last is written next. A new block
// reads as zeros until it is written.
func (f *File) Resize(size int64) error {
	if err := errors.Join(f.LoadTable(), f.resize(int(Blocks(size)))); err != nil {
		return err
	}
	if size > f.size {
		f.unsynced[home].Store(true)
	}
	f.size = size
	return nil
}

// eachRun visits the runs of some blocks that lie end to end in one part, with their offset there.
func (f *File) eachRun(first, count int64, visit func(part int, offset, from, to int64) error) error {
	slots := f.slots.S[first:][:count]
	for from, to := int64(0), int64(0); from < count; from = to {
		slot, step := slots[from], min(slots[from], 1)
		for to++; to < count && slots[to] == slot+step*uint32(to-from); {
			to++
		}
		part, block := home, first+from
		if slot != 0 {
			part, block = shadow, int64(slot-1)
		}
		if err := visit(part, block*BlockBytes, from, to); err != nil {
			return err
		}
	}
	return nil
}

func blocksOf(b []byte, from, to int64) []byte {
	return b[from*BlockBytes : min(to*BlockBytes, int64(len(b)))]
}

// Read fills b with whole blocks from the given one on, and checks them.
func (f *File) Read(b []byte, first int64) error { return f.read(b, first, true) }

// Patch is Read for memory that already has the home's content.
func (f *File) Patch(b []byte, first int64) error { return f.read(b, first, false) }

func (f *File) read(b []byte, first int64, readsHome bool) error {
	count := Blocks(int64(len(b)))
	short := false
	err := f.eachRun(first, count, func(part int, offset, from, to int64) error {
		if part == home && !readsHome {
			return nil
		}
		file, err := f.open(part)
		if err != nil {
			return err
		}
		complete, err := disk.ReadAt(file, blocksOf(b, from, to), offset)
		short = short || !complete
		return err
	})
	if err != nil {
		return fmt.Errorf("read %s: %w", f.Path(), err)
	}
	for i, want := range f.sums.S[first:][:count] {
		if block := blocksOf(b, int64(i), int64(i+1)); want == neverWritten {
			clear(block)
		} else if short || xxhash.Sum64(block) != want {
			return fmt.Errorf("%w: block %d of %s fails its checksum", ErrDamaged, first+int64(i), f.Path())
		}
	}
	return nil
}

// Prefetch starts reading some blocks from the disk.
func (f *File) Prefetch(first, count int64) {
	_ = f.eachRun(first, count, func(part int, offset, from, to int64) error { // Read will meet any error
		if f.inOrder && part == home {
			return nil
		}
		file, err := f.open(part)
		if err == nil {
			disk.Prefetch(file, offset, (to-from)*BlockBytes)
		}
		return err
	})
}

// Write writes whole blocks from the given one on.
func (f *File) Write(b []byte, first int64) error {
	count := Blocks(int64(len(b)))
	f.mu.Lock()
	f.leaveCheckpoint(first, count)
	if f.inOrder && f.protected == 0 {
		clear(f.slots.S[first:][:count]) // the blocks go home, where they are in order
	}
	f.mu.Unlock()
	for i := range count {
		f.sums.S[first+i] = xxhash.Sum64(blocksOf(b, i, i+1))
	}
	return f.eachRun(first, count, func(part int, offset, from, to int64) error {
		file, err := f.open(part)
		if err == nil {
			f.unsynced[part].Store(true)
			_, err = file.WriteAt(blocksOf(b, from, to), offset)
		}
		return disk.Explain(err)
	})
}

// Holds reports whether the checkpoint has a block with the given content.
func (f *File) Holds(content []byte, block int64) bool {
	return f.isProtected(block) && f.sums.S[block] == xxhash.Sum64(content)
}

// Sync makes all writes durable.
func (f *File) Sync() error {
	for part := range f.paths {
		if !f.unsynced[part].Load() {
			continue
		}
		file, err := f.open(part)
		if err == nil && part == home {
			err = growTo(file, f.size) // so that all of it can be mapped
		}
		if err == nil {
			err = f.fs.SyncFile(file)
		}
		if err != nil {
			return disk.Explain(err)
		}
		f.unsynced[part].Store(false)
	}
	return nil
}

func growTo(file *os.File, size int64) error {
	info, err := file.Stat()
	if err != nil || info.Size() >= size {
		return err
	}
	return file.Truncate(size)
}

// Reserve gives the home its disk space, so that writes in place cannot find the disk full.
func (f *File) Reserve(from int64) error {
	file, err := f.open(home)
	if err != nil {
		return err
	}
	f.unsynced[home].Store(true)
	if err := disk.Allocate(file, from, f.size); err != nil {
		return errors.Join(disk.Explain(err), file.Truncate(from))
	}
	return growTo(file, f.size)
}

// Commit follows a checkpoint that has the present table. It gives back the disk that only the last one used.
func (f *File) Commit() {
	lengths := [2]int64{f.size, int64(f.protectAll()) * BlockBytes}
	for part, path := range f.paths {
		if info, err := os.Stat(path); err == nil && info.Size() > lengths[part] {
			_ = os.Truncate(path, lengths[part]) // the next checkpoint tries again
		}
	}
}

// Unprotect follows the loss of the checkpoint. Blocks are then written where they are.
func (f *File) Unprotect() { f.protected = 0 }

// Discard makes every block zeros, at home. No checkpoint may have them.
func (f *File) Discard() {
	clear(f.slots.S)
	for block := range f.sums.S {
		f.sums.S[block] = neverWritten
	}
	f.protected, f.taken, f.nextFree = 0, nil, 0
	_ = os.Truncate(f.paths[shadow], 0) // if there is one
}
