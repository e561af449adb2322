package unpack

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"runtime"
)

const (
	xzEdgeBytes   = 12 // a stream's header, or its footer
	xzLZMA2Filter = 0x21
	// xzMostBlocks bounds the index, which the decoder holds in memory.
	xzMostBlocks = 1 << 16
)

// An xzGuard passes an xz file to the decoder, following its framing. The
// decoder allocates whatever dictionary a block asks for, and takes a file that
// is cut between two blocks for a whole one; the guard refuses both.
type xzGuard struct {
	source *bufio.Reader
	window int64
	left   int          // bytes of the current piece
	next   func() error // measures the piece after it
	check  int          // bytes of a block's checksum
	size   int          // of the current block or index so far
	blocks int
	fields int // of the index, still to come
}

func newXZGuard(source *bufio.Reader, window int64) *xzGuard {
	g := &xzGuard{source: source, window: window}
	g.next = g.stream
	return g
}

func (g *xzGuard) Read(p []byte) (int, error) {
	for g.left == 0 {
		if err := g.next(); err != nil {
			return 0, err
		}
		g.size += g.left
	}
	n, err := g.source.Read(p[:min(len(p), g.left)])
	g.left -= n
	return n, unexpected(err)
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (g *xzGuard) stream() error {
	head, err := g.source.Peek(xzEdgeBytes)
	switch {
	case len(head) == 0:
		return err
	case len(head) >= 4 && head[0] == 0: // padding
		g.left = 4
		return nil
	case err != nil:
		return unexpected(err)
	}
	g.check = 0
	if head[7]&15 > 0 {
		g.check = 4 << ((head[7]&15 - 1) / 3)
	}
	g.left, g.next, g.blocks = xzEdgeBytes, g.block, 0
	return nil
}

func (g *xzGuard) block() error {
	head, err := g.source.Peek(1)
	if err != nil {
		return unexpected(err)
	}
	g.size = 0
	if head[0] == 0 {
		g.left, g.next, g.fields = 1, g.index, 1+2*g.blocks
		return nil
	}
	if head, err = g.source.Peek(4 * (int(head[0]) + 1)); err != nil {
		return unexpected(err)
	}
	filter := head[2:]
	for _, sizeFlag := range []byte{0x40, 0x80} {
		if _, n := binary.Uvarint(filter); head[1]&sizeFlag != 0 {
			filter = filter[max(n, 0):]
		}
	}
	if len(filter) < 3 || head[1]&3 != 0 || filter[0] != xzLZMA2Filter || filter[2] > 40 {
		return errors.New("a block is damaged, or has a filter other than LZMA2")
	}
	dictionary := int64(2|filter[2]&1) << (filter[2]/2 + 11)
	if dictionary > g.window {
		return &WindowError{"xz", dictionary, g.window}
	}
	g.blocks++
	if g.blocks > xzMostBlocks {
		return errors.New("it has too many blocks: pipe it in with `xz -dc FILE |` and name the file -")
	}
	if 2*dictionary > g.window {
		runtime.GC() // each block gets a new dictionary, and there is no memory for two
	}
	g.left, g.next = len(head), g.chunk
	return nil
}

func (g *xzGuard) chunk() error {
	head, err := g.source.Peek(5) // the index and footer follow even the last chunk
	switch {
	case err != nil:
		return unexpected(err)
	case head[0] == 0:
		g.left, g.next = 1+(-(g.size+1)&3)+g.check, g.block
	case head[0] < 0x80: // stored
		g.left = 3 + int(binary.BigEndian.Uint16(head[1:])) + 1
	case head[0] < 0xc0:
		g.left = 5 + int(binary.BigEndian.Uint16(head[3:])) + 1
	default: // with a byte of properties
		g.left = 6 + int(binary.BigEndian.Uint16(head[3:])) + 1
	}
	return nil
}

func (g *xzGuard) index() error {
	if g.fields == 0 {
		g.left, g.next = (-g.size&3)+4+xzEdgeBytes, g.stream
		return nil
	}
	head, err := g.source.Peek(binary.MaxVarintLen64)
	if err != nil {
		return unexpected(err)
	}
	_, g.left = binary.Uvarint(head)
	if g.left <= 0 {
		g.left = 0
		return errors.New("the index is damaged")
	}
	g.fields--
	return nil
}
