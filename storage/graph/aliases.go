package graph

import "github.com/sgpd/sgpd/internal/mutation"

// An ID is a user's name for a vertex: any string of 1 to 16,384 bytes. One in
// canonical decimal form is an integer, so "7" and IntID(7) are equal and "007"
// is not. IDs are comparable, and the zero value is the integer 0.
//
//	// Append appends the id's spelling to b.
//	func (id ID) Append(b []byte) []byte
//
//	// Compare orders ids as exports do: integers by value, then strings by bytes.
//	func (id ID) Compare(other ID) int
//
//	// MarshalText returns the id's spelling, so that an id is a string in JSON.
//	func (id ID) MarshalText() ([]byte, error)
//
//	// String returns the id as the user spelled it.
//	func (id ID) String() string
//
//	// Uint64 returns the id as a number, if it is an integer that fits.
//	func (id ID) Uint64() (uint64, bool)
//
//	// UnmarshalText sets the id as ParseID does.
//	func (id *ID) UnmarshalText(text []byte) (err error)
type ID = mutation.ID

// A Batch is a list of mutations that take effect in order, all or none.
// The zero value is empty and ready to use. It is not safe for concurrent use.
//
//	// AddEdge adds the edge and its ends, or sets its weight, which must be finite.
//	func (b *Batch) AddEdge(src, dst ID, weight float64)
//
//	// AddVertex adds a vertex.
//	func (b *Batch) AddVertex(id ID)
//
//	// Bytes returns the memory that applying the batch takes, not counting the
//	// edges of the vertices that it deletes.
//	func (b *Batch) Bytes() int64
//
//	// DeleteEdge deletes the edge and keeps its ends, which under a window stay
//	// until their last event leaves it. An absent edge is ignored.
//	func (b *Batch) DeleteEdge(src, dst ID)
//
//	// DeleteVertex deletes a vertex with its edges and attributes.
//	func (b *Batch) DeleteVertex(id ID)
//
//	// Len returns the number of mutations.
//	func (b *Batch) Len() int
//
//	// Reset empties the batch and keeps its memory.
//	func (b *Batch) Reset()
//
//	// SetAttribute sets an attribute, adding the vertex if need be. With no values
//	// it clears the attribute and adds nothing.
//	func (b *Batch) SetAttribute(id ID, name string, values ...string)
//
//	// SetKey makes the batch safe to send twice: a store that has committed one
//	// with this key, of up to 255 bytes, gives that one's answer instead. The digest
//	// stands for the content, and must match. A store keeps its last 100,000 keys.
//	func (b *Batch) SetKey(key string, digest [16]byte)
//
//	// SetPosition records how far a source has been read. The position is
//	// committed with the batch, so that a reader can resume exactly after a crash.
//	func (b *Batch) SetPosition(source string, position []byte)
//
//	// SetTime says when the mutations that are added next happened, to the
//	// microsecond. The zero Time says that they have no time. Only a store with a
//	// window heeds it.
//	func (b *Batch) SetTime(t time.Time)
type Batch = mutation.Batch

// A BatchError refuses a batch for what it holds. Nothing was changed.
//
//	type BatchError struct {
//		// Batch is the one at fault.
//		Batch *Batch
//		Err   error
//	}
//
//	func (e *BatchError) Error() string
//
//	func (e *BatchError) Unwrap() error
type BatchError = mutation.BatchError
