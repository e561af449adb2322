package storage

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/tempfile"
)

// attributeMemory is how many bytes of a vertex's attributes ReadVertex keeps off the disk.
const attributeMemory = 32 << 10

// ReadVertex calls read with a page of a vertex's list, as Neighbors returns it,
// but with the attributes as a sequence in place of the page's map. The sequence
// has the name and a reader for each value, in order of name. A limit of 0 or
// less asks for no neighbours. No lock is held while read runs.
func (s *Store) ReadVertex(id ID, dir Direction, from uint64, limit int, read func(Page, iter.Seq2[string, io.Reader]) error) error {
	attributes := attributeCopy{packed: tempfile.NewBuffer(s.Scratch(), attributeMemory)}
	defer attributes.packed.Close()
	page, err := s.copyVertex(id, dir, from, limit, &attributes)
	if err != nil {
		return err
	}
	err = read(page, attributes.values)
	if attributes.err != nil {
		return fmt.Errorf("read the copy of a vertex's attributes: %w", attributes.err)
	}
	return err
}

// copyVertex holds s.view throughout. The page and the attributes are therefore of
// one version, and however many readers there are, Pebble loads one attribute at a time.
func (s *Store) copyVertex(id ID, dir Direction, from uint64, limit int, into *attributeCopy) (Page, error) {
	s.view.Lock()
	defer s.view.Unlock()
	v, err := s.look(id)
	if err != nil {
		return Page{}, err
	}
	for _, name := range slices.Sorted(maps.Keys(s.attributeNames)) {
		if err := into.add(v, name, v.index); err != nil {
			return Page{}, err
		}
	}
	var page Page
	if limit > 0 {
		page, err = s.neighborPage(&v, dir, from, limit)
	}
	page.VertexInfo = VertexInfo{Version: v.graph.Version, OutDegree: int64(v.degree[Out]), InDegree: int64(v.degree[In])}
	return page, err
}

// neighborPage returns a page without its VertexInfo. The caller holds s.view.
func (s *Store) neighborPage(v *sight, dir Direction, from uint64, limit int) (Page, error) {
	const mostEntries, mostBytes = 4096, 256 << 10
	limit = min(max(limit, 1), mostEntries)
	entries, err := s.entries(v, dir, uint32(min(from, math.MaxUint32)), limit+1)
	if err != nil {
		return Page{}, err
	}
	page, size := Page{}, 0
	for i, entry := range entries {
		index := uint32(entry.key)
		if i == limit || size > mostBytes {
			page.Next = uint64(index)
			break
		}
		neighbor := IntID(uint64(index))
		if int64(index) >= v.graph.Identity {
			neighbor, err = lookupID(v, index)
			if err != nil {
				return Page{}, err
			}
		}
		page.Neighbors = append(page.Neighbors, Neighbor{neighbor, entry.weight})
		size += len(neighbor.text)
	}
	return page, nil
}

// An attributeCopy holds the attributes of one vertex as the store packs them.
type attributeCopy struct {
	packed *tempfile.Buffer
	copied []copiedAttribute
	err    error // of reading the copy
}

type copiedAttribute struct {
	name   string
	values int
}

// add copies an attribute straight from Pebble's block, if the vertex has it.
func (c *attributeCopy) add(r pebble.Reader, name string, index uint32) error {
	packed, closer, err := r.Get(attributeKey(name, index))
	if errors.Is(err, pebble.ErrNotFound) {
		return nil
	} else if err != nil {
		return readError(err)
	}
	defer closer.Close()
	values, ok := countValues(packed)
	if !ok {
		return damaged("attribute %q of vertex index %d", name, index)
	}
	c.copied = append(c.copied, copiedAttribute{name, values})
	if _, err := c.packed.Write(packed); err != nil {
		return fmt.Errorf("copy attribute %q: %w", name, err)
	}
	return nil
}

// values yields the name and a reader of each value. The reader is valid until yield returns.
func (c *attributeCopy) values(yield func(string, io.Reader) bool) {
	if len(c.copied) == 0 {
		return
	}
	from := bufio.NewReaderSize(c.packed.Reader(), int(min(c.packed.Size(), 16<<10)))
	value := &io.LimitedReader{R: from}
	for _, attribute := range c.copied {
		for range attribute.values {
			length, err := binary.ReadUvarint(from)
			if err != nil {
				c.err = err
				return
			}
			value.N = int64(length)
			if !yield(attribute.name, value) {
				return
			}
			if _, err := from.Discard(int(value.N)); err != nil {
				c.err = err
				return
			}
		}
	}
}
