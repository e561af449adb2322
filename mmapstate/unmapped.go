package mmapstate

import (
	"fmt"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/mmapstate/internal/blockfile"
)

// BlockNumbers is how many numbers a block of an Unmapped file has.
const BlockNumbers = blockfile.BlockBytes / 8

// An Unmapped is a file of state that takes almost no memory: it is read and written by system calls, in
// whole blocks. Once the state is loaded, goroutines may call Read, Write and Prefetch at once, for different blocks.
type Unmapped struct {
	state  *State
	blocks *blockfile.File
}

// Unmapped returns the named file, which is empty until it grows.
func (s *State) Unmapped(name string) *Unmapped {
	u := s.unmapped[name]
	if u == nil {
		u = &Unmapped{state: s, blocks: s.newBlockFile(name)}
		u.blocks.Random = true
		s.unmapped[name] = u
	}
	return u
}

// UnmappedBytes returns the memory that an Unmapped file of so many blocks takes.
func UnmappedBytes(blocks int64) int64 { return (blockfile.EntryBytes + 1) * blocks }

// Rest closes the file's descriptors until they are next needed. No read or write may be running.
func (u *Unmapped) Rest() { u.blocks.Rest() }

// Grow lengthens the file with zeros to at least so many blocks. It refuses to
// take more than a third of the free disk, which the graph needs too.
func (u *Unmapped) Grow(blocks int64) error {
	old, size := u.blocks.Size(), blocks*blockfile.BlockBytes
	if size <= old {
		return u.state.noted(u.blocks.LoadTable())
	}
	err := u.state.checkSpace(3 * (size - old))
	if err == nil {
		err = u.blocks.Resize(size)
	}
	if err == nil {
		if err = u.blocks.Reserve(old); err != nil {
			_ = u.blocks.Resize(old) // which needs no memory
		}
	}
	if err != nil {
		return fmt.Errorf("grow %s: %w", u.blocks.Path(), u.state.noted(err))
	}
	return nil
}

// Empty frees the file's disk. It gives up the checkpoint, unless the file was empty.
func (u *Unmapped) Empty() error {
	if u.blocks.Size() == 0 {
		return nil
	}
	if err := u.state.Abandon(); err != nil {
		return err
	}
	return u.blocks.Remove()
}

// Discard makes the file zeros, for a caller that is about to write it all. It gives up
// the checkpoint, so that the file is written in order and takes no more disk.
func (u *Unmapped) Discard() error {
	err := u.state.Abandon()
	if err == nil {
		u.blocks.Discard()
	}
	return err
}

// Read fills numbers with whole blocks, from the given one on.
func (u *Unmapped) Read(numbers []int64, block int64) error {
	return u.state.noted(u.blocks.Read(offheap.Cast[byte](numbers), block))
}

// Write is the reverse of Read. After an error the blocks are lost.
func (u *Unmapped) Write(numbers []int64, block int64) error {
	return u.blocks.Write(offheap.Cast[byte](numbers), block)
}

// Prefetch starts reading some blocks from the disk, and does not wait for them.
func (u *Unmapped) Prefetch(block, count int64) { u.blocks.Prefetch(block, count) }

// SetInOrder says whether the reads and writes that follow take most of the blocks, in order.
// None may be running. Writes stay in order only while the state has no checkpoint.
func (u *Unmapped) SetInOrder(inOrder bool) { u.blocks.SetInOrder(inOrder) }

// ExpectWrites gives up the checkpoint unless the disk has space to keep it while every block is written.
func (u *Unmapped) ExpectWrites() error {
	if u.state.checkpointed && disk.IsFull(disk.Room(u.state.fs, u.state.dir, u.blocks.Size())) {
		return u.state.Abandon()
	}
	return nil
}
