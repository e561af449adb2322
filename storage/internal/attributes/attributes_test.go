package attributes

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
)

func TestAttributesAreSetClearedAndListed(t *testing.T) {
	db, names := kvtest.Empty(t), Names{}
	write := func(changes ...graph.AttributeChange) {
		kvtest.Write(t, db, func(b *kv.Batch) { names.Write(b, changes) })
		names.Apply(changes)
	}
	write(graph.AttributeChange{Index: 3, Name: "tag", Values: []string{"a", ""}}, graph.AttributeChange{Index: 1, Name: "tag", Values: []string{"b"}},
		graph.AttributeChange{Index: 3, Name: "tags", Values: []string{"c"}})
	write(graph.AttributeChange{Index: 1, Name: "tag"})

	got := map[uint32][]string{}
	require.NoError(t, Each(db, 4, "tag", func(v uint32, values []string) error {
		got[v] = slices.Clone(values)
		return nil
	}))
	assert.Equal(t, map[uint32][]string{3: {"a", ""}}, got)
	loaded, err := LoadNames(db)
	require.NoError(t, err)
	assert.Equal(t, Names{"tag": true, "tags": true}, loaded)
	assert.ErrorIs(t, Each(db, 3, "tag", func(uint32, []string) error { return nil }), graph.ErrDamaged)
}
