// Package attributes stores the named values of vertices.
package attributes

import (
	"encoding/binary"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/garbage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Every name is kept in memory, and looked for when a vertex is deleted.
const (
	MaxNames      = 1024
	MaxNameLength = 255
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
	f := layout.Fields{Rest: packed}
	for len(f.Rest) > 0 {
		values = append(values, string(f.Bytes(f.Uvarint())))
	}
	return values, true
}

// stringBytes is the size of a string's header.
const stringBytes = 16

// countValues reports false if the values are damaged.
func countValues(packed []byte) (count int, ok bool) {
	f := layout.Fields{Rest: packed}
	for ; len(f.Rest) > 0; count++ {
		f.Bytes(f.Uvarint())
	}
	return count, !f.Short && count > 0
}

// Values returns a vertex's values for a name, or nil.
func Values(r pebble.Reader, name string, index uint32) ([]string, error) {
	packed, err := kv.Get(r, layout.AttributeKey(name, index))
	if packed == nil {
		return nil, err
	}
	values, ok := parseValues(packed, nil)
	if !ok {
		return nil, damage.Errorf("attribute %q of vertex index %d", name, index)
	}
	return values, nil
}

// Each visits every vertex that has the named attribute, in order of index, in a
// graph of so many indexes. The slice of values is reused between calls.
func Each(r pebble.Reader, slots int64, name string, visit func(index uint32, values []string) error) error {
	if len(name) > MaxNameLength {
		return nil
	}
	var values []string
	return kv.Scan(r, layout.AttributePrefix(name), func(key, packed []byte) error {
		var ok bool
		if values, ok = parseValues(packed, values[:0]); !ok || len(key) != 4 || int64(binary.BigEndian.Uint32(key)) >= slots {
			return damage.Errorf("attribute %q of vertex index %x", name, key)
		}
		return visit(binary.BigEndian.Uint32(key), values)
	})
}

// Has reports whether a vertex has the named attribute.
func Has(r pebble.Reader, name string, index uint32) (bool, error) {
	packed, err := kv.Get(r, layout.AttributeKey(name, index))
	return packed != nil, err
}

// Names is the set of names that have been used, so that deleting a vertex can find its attributes.
type Names map[string]bool

// LoadNames reads the names.
func LoadNames(r pebble.Reader) (Names, error) {
	names := Names{}
	return names, kv.Scan(r, []byte{layout.AttributeNames}, func(name, _ []byte) error {
		names[string(name)] = true
		return nil
	})
}

// Write adds changes of attributes to a batch, with the names that are new.
func (n Names) Write(batch *kv.Batch, changes []graph.AttributeChange) {
	var added []string
	for _, c := range changes {
		if c.Values == nil {
			batch.Delete(layout.AttributeKey(c.Name, c.Index))
			continue
		}
		batch.Set(layout.AttributeKey(c.Name, c.Index), packValues(c.Values))
		if !n[c.Name] && !slices.Contains(added, c.Name) {
			added = append(added, c.Name)
			batch.Set(layout.NameKey(layout.AttributeNames, c.Name), nil)
		}
	}
}

// Apply takes in the names of changes that have been written.
func (n Names) Apply(changes []graph.AttributeChange) {
	for _, c := range changes {
		if c.Values != nil {
			n[c.Name] = true
		}
	}
}
