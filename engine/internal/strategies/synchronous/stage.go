package synchronous

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/tempfile"
)

// A stage is the temporary file through which one pass of a lean run hands its output to the next. It is
// never synced, so a write that the disk loses reports no error. A checksum finds that.
type stage struct {
	file *os.File
	// unread is the checksums of the tiles that have been written, less those of the tiles that have been read.
	unread atomic.Uint64
}

func newStage(dir string, bytes int64) (*stage, error) {
	if err := disk.Room(vfs.Default, dir, bytes); err != nil {
		return nil, err
	}
	file, err := tempfile.New(dir)
	if err != nil {
		return nil, fmt.Errorf("create a temporary file: %w", disk.Explain(err))
	}
	return &stage{file: file}, nil
}

func tileChecksum(tile []byte, offset int64) uint64 { return xxhash.Sum64(tile) * uint64(2*offset+1) }

// write writes one tile. Any goroutine may call it.
func (s *stage) write(tile []byte, offset int64) error {
	s.unread.Add(tileChecksum(tile, offset))
	if _, err := s.file.WriteAt(tile, offset); err != nil {
		return fmt.Errorf("write a temporary file: %w", disk.Explain(err))
	}
	return nil
}

// read reads whole tiles of the given size. The last of the file may be shorter.
func (s *stage) read(into []byte, offset int64, tileBytes int) error {
	if _, err := s.file.ReadAt(into, offset); err != nil {
		return fmt.Errorf("read a temporary file: %w", err)
	}
	for tile := range slices.Chunk(into, tileBytes) {
		s.unread.Add(-tileChecksum(tile, offset))
		offset += int64(len(tile))
	}
	return nil
}

// check follows the reading of every tile that a pass has written.
func (s *stage) check() error {
	if s.unread.Load() != 0 {
		return errors.New("a temporary file gave back other bytes than were written to it: its disk is failing or full")
	}
	return nil
}
