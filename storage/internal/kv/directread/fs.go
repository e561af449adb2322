// Package directread reads a value again straight from the table that Pebble found it in.
//
// Pebble's iterator reads a block from every level that has a version of the
// key, through its cache, which costs several times the read itself. But tables
// never change and hold values as they are. So an FS watches Pebble read, a Location
// keeps where a value lay and its checksum, and a Reader takes it from there.
//
// A location is never trusted. Bytes without the value's checksum are passed over,
// and the caller asks Pebble, which also reports any damage.
package directread

import (
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// An FS is the file system to give Pebble. Goroutines may use it at once.
type FS struct {
	vfs.FS
	// open has the tables that Pebble has open, by number, unless two collide.
	open [4096]atomic.Pointer[table]

	mu     sync.Mutex
	latest [256]blockRead // a ring
	next   uint8
}

// A blockRead says where the bytes at an address came from. The memory is
// Pebble's and may have been freed, so the address is only ever compared.
type blockRead struct {
	address, length uintptr
	table           uint32
	offset          int64
}

type table struct {
	vfs.File
	fs     *FS
	number uint32
	pass   pass
	// Pebble closes a table without knowing of Readers, which share life while they use it.
	life sync.RWMutex
}

// Open opens a file, and watches it if it is a table.
func (fs *FS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := fs.FS.Open(name, options...)
	digits, isTable := strings.CutSuffix(filepath.Base(name), ".sst")
	number, notNumber := strconv.ParseUint(digits, 10, 64)
	if err != nil || !isTable || notNumber != nil {
		return file, err
	}
	t := &table{File: file, fs: fs, number: uint32(number % tableNumbers)}
	fs.slot(t.number).CompareAndSwap(nil, t) // Pebble opens a table again to scan it, and closes that first
	return t, nil
}

// Unwrap returns the file system below.
func (fs *FS) Unwrap() vfs.FS { return fs.FS }

func (fs *FS) slot(number uint32) *atomic.Pointer[table] {
	return &fs.open[number%uint32(len(fs.open))]
}

func (t *table) Close() error {
	t.fs.slot(t.number).CompareAndSwap(t, nil)
	t.life.Lock()
	defer t.life.Unlock()
	return t.File.Close()
}

// borrow returns an open table, which stays open until t.life.RUnlock, or nil.
func (fs *FS) borrow(number uint32) *table {
	t := fs.slot(number).Load()
	if t == nil || t.number != number || !t.life.TryRLock() {
		return nil
	}
	if fs.slot(number).Load() != t {
		t.life.RUnlock()
		return nil
	}
	return t
}

func (t *table) ReadAt(b []byte, offset int64) (int, error) {
	n, err := t.readAt(b, offset)
	t.fs.mu.Lock()
	t.fs.latest[t.fs.next] = blockRead{addressOf(b), uintptr(n), t.number, offset}
	t.fs.next++
	t.fs.mu.Unlock()
	return n, err
}

func addressOf(b []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(b))) }

// origin returns the latest read that filled the memory of a value.
func (fs *FS) origin(value []byte) (number uint32, offset int64, found bool) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	for age := range len(fs.latest) {
		r := &fs.latest[fs.next-1-uint8(age)]
		if at := addressOf(value) - r.address; at < r.length {
			return r.table, r.offset + int64(at), at+uintptr(len(value)) <= r.length
		}
	}
	return 0, 0, false
}
