package storage

import (
	"encoding/binary"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/garbage"
)

// Every name is kept in memory, and looked for when a vertex is deleted.
const (
	maxAttributeNames = 1024
	maxNameLength     = 255
)

func packValues(values []string) []byte {
	var b []byte
	for _, v := range values {
		b = append(binary.AppendUvarint(b, uint64(len(v))), v...)
	}
	return b
}

func parseValues(packed []byte, values []string) ([]string, bool) {
	count, ok := countValues(packed)
	if !ok {
		return values, false
	}
	garbage.Made(len(packed) + count*stringBytes)
	values = slices.Grow(values, count)
	f := fields{rest: packed}
	for len(f.rest) > 0 {
		values = append(values, string(f.bytes(f.uvarint())))
	}
	return values, true
}

// stringBytes is the size of a string's header.
const stringBytes = 16

// countValues reports false if the values are damaged.
func countValues(packed []byte) (count int, ok bool) {
	f := fields{rest: packed}
	for ; len(f.rest) > 0; count++ {
		f.bytes(f.uvarint())
	}
	return count, !f.short && count > 0
}

// attributeValues returns a vertex's values for a name, or nil.
func attributeValues(r pebble.Reader, name string, index uint32) ([]string, error) {
	packed, err := get(r, attributeKey(name, index))
	if packed == nil {
		return nil, err
	}
	values, ok := parseValues(packed, nil)
	if !ok {
		return nil, damaged("attribute %q of vertex index %d", name, index)
	}
	return values, nil
}

// Attribute visits every vertex that has the named attribute, in order of
// index. The slice of values is reused between calls.
func (s *Store) Attribute(name string, visit func(index uint32, values []string) error) error {
	if len(name) > maxNameLength {
		return nil
	}
	var values []string
	return scan(s.db, attributePrefix(name), func(key, packed []byte) error {
		var ok bool
		if values, ok = parseValues(packed, values[:0]); !ok || len(key) != 4 || int64(binary.BigEndian.Uint32(key)) >= s.summary.Slots {
			return damaged("attribute %q of vertex index %x", name, key)
		}
		return visit(binary.BigEndian.Uint32(key), values)
	})
}

// writeAttributes adds the changes to batch. The names in use are recorded
// too, so that deleting a vertex can find its attributes.
func (s *Store) writeAttributes(batch *writeBatch, changes []AttributeChange) {
	var added map[string]bool
	for _, c := range changes {
		if c.Values == nil {
			batch.delete(attributeKey(c.Name, c.Index))
			continue
		}
		batch.set(attributeKey(c.Name, c.Index), packValues(c.Values))
		if !s.attributeNames[c.Name] && !added[c.Name] {
			put(&added, c.Name, true)
			batch.set(nameKey(keyAttributeName, c.Name), nil)
		}
	}
}
