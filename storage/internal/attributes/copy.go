package attributes

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/tempfile"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// attributeMemory is how many bytes of a vertex's attributes ReadVertex keeps off the disk.
const attributeMemory = 32 << 10

// A Copy holds the attributes of one vertex as the store packs them.
type Copy struct {
	packed *tempfile.Buffer
	copied []copiedAttribute
	err    error // of reading the copy
}

type copiedAttribute struct {
	name   string
	values int
}

// NewCopy returns an empty copy, which overflows to a file in a folder. Close it after use.
func NewCopy(dir string) *Copy {
	return &Copy{packed: tempfile.NewBuffer(dir, attributeMemory)}
}

// Close frees the copy, and returns any failure to read it.
func (c *Copy) Close() error {
	c.packed.Close()
	if c.err != nil {
		return fmt.Errorf("read the copy of a vertex's attributes: %w", c.err)
	}
	return nil
}

// Add copies an attribute straight from Pebble's block, if the vertex has it.
func (c *Copy) Add(r pebble.Reader, name string, index uint32) error {
	packed, closer, err := r.Get(layout.AttributeKey(name, index))
	if errors.Is(err, pebble.ErrNotFound) {
		return nil
	} else if err != nil {
		return kv.ReadError(err)
	}
	defer closer.Close()
	values, ok := countValues(packed)
	if !ok {
		return damage.Errorf("attribute %q of vertex index %d", name, index)
	}
	c.copied = append(c.copied, copiedAttribute{name, values})
	if _, err := c.packed.Write(packed); err != nil {
		return fmt.Errorf("copy attribute %q: %w", name, err)
	}
	return nil
}

// Values yields the name and a reader of each value. The reader is valid until yield returns.
func (c *Copy) Values(yield func(string, io.Reader) bool) {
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
