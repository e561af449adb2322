package synchronous

import (
	"math"
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/prefetch"
)

// A sharedMemo holds the messages of untracked vertices that any worker has rebuilt during one
// refinement. An iteration's rebuilds then mostly end at those of the iteration before.
//
// A word is one lane of a message, under a tag of the iteration and the high bits of the vertex. Its place gives the
// low bits. Workers need no lock, since a word is written whole, and all who write a tag write the same message.
// The zero value holds nothing.
type sharedMemo struct {
	words []atomic.Uint64
	mask  int // one less than the messages that it holds
}

const (
	// memoLowBits leaves that many bits of a tag to the iteration.
	memoLowBits = 10
	// memoPerVertex is the messages that are expected for each vertex that a batch touches.
	memoPerVertex = 1024
)

// newSharedMemo makes an empty memo for a batch, and returns the memory that it leaves.
func newSharedMemo(memory []uint64, lanes, touched int) (m sharedMemo, rest []uint64) {
	size := bits.Len(uint(min(len(memory)/2/lanes, 2*memoPerVertex*touched))) - 1
	if size < memoLowBits {
		return m, memory
	}
	own := memory[:lanes<<size]
	clear(own)
	return sharedMemo{offheap.Cast[atomic.Uint64](own), 1<<size - 1}, memory[len(own):]
}

// place keeps neighbouring vertices together, since a crawl's links are mostly short.
func (m *sharedMemo) place(v uint32, iteration int) (at int, tag uint64) {
	tag = uint64(v>>memoLowBits<<memoLowBits) | uint64(iteration)
	return (int(v) + int(tag*0x9e3779b97f4a7c15>>33)) & m.mask, tag << 32
}

// prefetch asks for the places of some vertices.
func (m *sharedMemo) prefetch(vertices []uint32, iteration, lanes int) {
	var places [32]uint32
	for some := range slices.Chunk(vertices, len(places)) {
		for i, v := range some {
			at, _ := m.place(v, iteration)
			places[i] = uint32(at)
		}
		prefetch.At(m.words, lanes, places[:len(some)])
	}
}

// get reports whether it has a vertex's message at an iteration after the first, and writes it if so.
func (m *sharedMemo) get(v uint32, iteration int, message []float32) bool {
	if m.words == nil {
		return false
	}
	at, tag := m.place(v, iteration)
	for lane := range message {
		word := m.words[at*len(message)+lane].Load()
		if word>>32<<32 != tag {
			return false
		}
		message[lane] = math.Float32frombits(uint32(word))
	}
	return true
}

func (m *sharedMemo) put(v uint32, iteration int, message []float32) {
	if m.words == nil {
		return
	}
	at, tag := m.place(v, iteration)
	for lane, x := range message {
		m.words[at*len(message)+lane].Store(tag | uint64(math.Float32bits(x)))
	}
}
