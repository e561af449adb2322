package mmapstate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/edsrzf/mmap-go"
	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/mmapstate/internal/blockfile"
)

// pieceBlocks is how many blocks are read, written or moved at a time.
const pieceBlocks = 256

const pieceBytes = pieceBlocks * blockfile.BlockBytes

// loaders is how many goroutines load a file.
const loaders = 3

// isTiny reports whether a file is kept in the Go heap, since a mapping would take a whole page.
func isTiny(size int64) bool { return size <= 2<<10 }

// A File is a mapped file. It keeps no descriptor open.
//
// A restored file is mapped from the disk, and only the pages that are read become resident.
// Loading it puts anonymous memory at the same addresses, which can be in huge pages and
// takes no fault when it is first written.
type File struct {
	state  *State
	blocks *blockfile.File
	data   mmap.MMap
	// fromDisk says that data maps the file's home, and is not anonymous.
	fromDisk bool

	// unchecked says that some blocks of a restored file have yet to be checked. Those that have are in checked.
	unchecked atomic.Bool
	mu        sync.Mutex
	checked   bitset.Set
}

// Bytes returns the content, valid until Resize.
func (f *File) Bytes() []byte { return f.data }

func (f *File) mapHome() error {
	f.unchecked.Store(true)
	if isTiny(f.blocks.Size()) {
		f.data, _ = newMemory(f.blocks.Size()) // which cannot fail
		return nil
	}
	defer f.blocks.Rest()
	home, err := f.blocks.Home()
	if err != nil {
		return err
	}
	if f.data, err = mmap.MapRegion(home, int(f.blocks.Size()), mmap.COPY, 0, 0); err != nil {
		return err
	}
	f.fromDisk = true
	f.advise(unix.MADV_RANDOM)
	return nil
}

func (f *File) advise(advice int) {
	if f.fromDisk {
		_ = unix.Madvise(f.data, advice) // only advice
	}
}

// Check makes the bytes from one offset up to another fit to be read, without loading the rest.
// Any goroutine may call it, beside any call but Resize and those that close the state.
func (f *File) Check(from, to int64) error {
	if !f.unchecked.Load() {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.checkBlocks(from/blockfile.BlockBytes, blockfile.Blocks(to))
}

func (f *File) checkBlocks(first, end int64) error {
	if !f.unchecked.Load() {
		return nil
	}
	if f.checked == nil {
		if err := f.blocks.LoadTable(); err != nil {
			return f.state.unreadable(err)
		}
		f.checked = make(bitset.Set, bitset.Words(int(blockfile.Blocks(int64(len(f.data))))))
	}
	for block := first; block < end; block++ {
		if f.checked.Has(uint32(block)) {
			continue
		}
		read := f.blocks.Read
		if f.fromDisk {
			read = f.blocks.Patch
		}
		err := read(f.span(block, block+1), block)
		f.blocks.Rest()
		if err != nil {
			return f.state.unreadable(err)
		}
		f.checked.Add(uint32(block))
	}
	return nil
}

// span returns the memory of the blocks from one up to another, as far as there are any.
func (f *File) span(first, end int64) []byte {
	return f.data[first*blockfile.BlockBytes : min(end*blockfile.BlockBytes, int64(len(f.data)))]
}

// Load is Check for the whole file.
func (f *File) Load() error { return f.load(context.Background()) }

func (f *File) load(ctx context.Context) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.unchecked.Load() {
		return nil
	}
	var err error
	if f.checked != nil { // somebody may be reading the blocks that have been checked
		f.advise(unix.MADV_SEQUENTIAL)
		err = f.checkBlocks(0, blockfile.Blocks(int64(len(f.data))))
	} else if err = f.leaveDisk(); err == nil {
		err = f.readInto(ctx, f.data)
	}
	if err == nil {
		f.checked = nil
		f.unchecked.Store(false)
	} else if ctx.Err() == nil {
		err = f.state.unreadable(err)
	}
	return err
}

// readInto reads as much of the start of the file as fits in some memory.
func (f *File) readInto(ctx context.Context, memory []byte) error {
	defer f.blocks.Rest()
	if err := f.blocks.LoadTable(); err != nil {
		return err
	}
	size := f.blocks.Size()
	whole := size
	if int64(len(memory)) < size {
		whole = int64(len(memory)) / blockfile.BlockBytes * blockfile.BlockBytes
	}
	// Several readers keep the disk busy while the system clears the new pages.
	err := parallel.For(ctx, loaders, int((whole+pieceBytes-1)/pieceBytes), func(_, i int) error {
		at := int64(i) * pieceBytes
		return f.blocks.Read(memory[at:min(at+pieceBytes, whole)], at/blockfile.BlockBytes)
	})
	if err != nil || whole == size {
		return err
	}
	last := make([]byte, min(blockfile.BlockBytes, size-whole))
	err = f.blocks.Read(last, whole/blockfile.BlockBytes)
	copy(memory[whole:], last)
	return err
}

// Resize changes the size, and loads what is kept. New bytes are zero. After an error the content is unchanged.
func (f *File) Resize(size int64) (err error) {
	switch {
	case size == int64(len(f.data)):
		return nil
	case size == 0:
		err = f.adopt(nil)
	case f.unchecked.Load():
		err = f.resizeFromDisk(size)
	default:
		err = f.resizeInMemory(size)
	}
	if err != nil {
		return fmt.Errorf("resize %s to %d bytes: %w", f.blocks.Path(), size, f.state.noted(err))
	}
	return nil
}

func newMemory(size int64) (mmap.MMap, error) {
	if isTiny(size) {
		return offheap.Cast[byte](make([]uint64, (size+7)/8))[:size], nil
	}
	memory, err := mmap.MapRegion(nil, int(size), mmap.COPY, mmap.ANON, 0)
	offheap.AdviseHuge(memory)
	return memory, err
}

func free(memory mmap.MMap) error {
	if isTiny(int64(len(memory))) {
		return nil
	}
	return memory.Unmap()
}

func (f *File) resizeFromDisk(size int64) error {
	memory, err := newMemory(size)
	if err != nil {
		return err
	}
	if err := f.readInto(context.Background(), memory); err != nil {
		return errors.Join(err, free(memory))
	}
	return f.adopt(memory)
}

// resizeInMemory moves the content a piece at a time, so that it never takes twice its size.
func (f *File) resizeInMemory(size int64) error {
	if !f.fromDisk && !isTiny(min(size, int64(len(f.data)))) {
		if memory, ok := remap(f.data, size); ok {
			f.data = memory
			return nil
		}
	}
	memory, err := newMemory(size)
	if err != nil {
		return err
	}
	for at := 0; at < min(len(f.data), len(memory)); at += pieceBytes {
		old := f.data[at:min(at+pieceBytes, len(f.data))]
		copy(memory[at:], old)
		if len(old) == pieceBytes {
			_ = unix.Madvise(old, unix.MADV_DONTNEED) // it is unmapped next in any case
		}
	}
	return f.adopt(memory)
}

// adopt takes loaded memory in place of the mapping.
func (f *File) adopt(memory mmap.MMap) (err error) {
	err = free(f.data)
	f.data, f.fromDisk, f.checked = memory, false, nil
	f.unchecked.Store(false)
	return err
}

func (f *File) close() error {
	f.blocks.Close()
	return f.adopt(nil)
}

// writeChanges writes the blocks that differ from the last checkpoint's. It finds them by
// their checksums, which costs the code that writes to the mapping nothing.
func (f *File) writeChanges(ctx context.Context) error {
	size := int64(len(f.data))
	grown := max(size-f.blocks.Size(), 0)
	if err := f.blocks.Resize(size); err != nil {
		return err
	}
	for first, end := int64(0), blockfile.Blocks(size); first < end; first += pieceBlocks {
		if err := cmp.Or(f.writePiece(first, min(first+pieceBlocks, end), f.state.checkpointed || grown > 0), ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

func (f *File) writePiece(first, end int64, takesDisk bool) error {
	for from := first; from < end; from++ {
		to := from
		for to < end && !f.blocks.Holds(f.span(to, to+1), to) {
			to++
		}
		if to == from {
			continue
		}
		if takesDisk {
			if err := f.state.checkSpace((end - from) * blockfile.BlockBytes); err != nil {
				return err
			}
			takesDisk = false
		}
		if err := f.blocks.Write(f.span(from, to), from); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// leaveDisk puts zeroed, anonymous memory in the place of the mapping of the home.
func (f *File) leaveDisk() error {
	if !f.fromDisk {
		return nil
	}
	const anonymous = unix.MAP_ANON | unix.MAP_PRIVATE | unix.MAP_FIXED
	_, err := unix.MmapPtr(-1, 0, unsafe.Pointer(&f.data[0]), uintptr(len(f.data)), unix.PROT_READ|unix.PROT_WRITE, anonymous)
	f.fromDisk = err != nil
	offheap.AdviseHuge(f.data)
	return err
}
