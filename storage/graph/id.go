// Package graph has the values that describe a changing graph: ids, batches of mutations,
// the net effect of a batch, and the summary of a version. It does not depend on Pebble, so
// readers and writers of file formats can use it without a store.
package graph

import "github.com/sgpd/sgpd/internal/mutation"

// IntID returns the id of an integer.
func IntID(n uint64) ID { return mutation.IntID(n) }

// ParseID returns the id that a text stands for. An integer in its usual spelling is the same id as its IntID.
func ParseID[T string | []byte](text T) (ID, error) { return mutation.ParseID(text) }
