package frontier

import (
	"math/bits"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/sgpd/sgpd/internal/offheap"
)

// An image is the memory of a roaring bitmap in the portable format, which a
// bitmap reads in place. Building one in the usual way allocates every
// container anew, at each iteration of each batch.
//
//	cookie (4) | count (4) | count × ( key (2) | size less one (2) ) | count × offset (4) | containers
type image struct {
	memory     []uint16
	containers []container
}

type container struct {
	key       uint16
	size      int
	wordCount int // that are not zero
}

const (
	containerWords = 1 << 16 / 64
	longestArray   = 4096 // which takes as much memory as a bitset
	cookie         = 12346
)

// take makes set the bits of the words whose ascending places are dirty, and
// zeroes those. It returns the number of bits.
func (m *image) take(set *roaring.Bitmap, words []uint64, dirty []uint32) (size int) {
	length := m.count(words, dirty)
	n := len(m.containers)
	if n == 0 {
		return 0
	}
	at := 4 + 4*n
	m.memory = slices.Grow(m.memory[:0], at+length)[:at+length]
	put := func(place, number int) { m.memory[place], m.memory[place+1] = uint16(number), uint16(number>>16) }
	put(0, cookie)
	put(2, n)
	for i, c := range m.containers {
		put(4+2*i, (c.size-1)<<16|int(c.key))
		put(4+2*n+2*i, 2*at)
		content := m.memory[at:][:min(c.size, longestArray)]
		if c.size > longestArray {
			own := words[int(c.key)*containerWords:]
			own = own[:min(len(own), containerWords)]
			clear(content[copy(content, offheap.Cast[uint16](own)):])
			clear(own)
		} else {
			list(content, words, dirty[:c.wordCount])
		}
		at, size, dirty = at+len(content), size+c.size, dirty[c.wordCount:]
	}
	if _, err := set.FromBuffer(offheap.Cast[byte](m.memory)); err != nil {
		panic(err) // the bytes are this function's own
	}
	return size
}

// count lists the containers, and returns their length in memory.
func (m *image) count(words []uint64, dirty []uint32) (length int) {
	m.containers = m.containers[:0]
	for len(dirty) > 0 {
		c := container{key: uint16(dirty[0] / containerWords)}
		for ; c.wordCount < len(dirty) && dirty[c.wordCount]/containerWords == uint32(c.key); c.wordCount++ {
			c.size += bits.OnesCount64(words[dirty[c.wordCount]])
		}
		m.containers, dirty, length = append(m.containers, c), dirty[c.wordCount:], length+min(c.size, longestArray)
	}
	return length
}

// list moves the bits of some words of one container into its array.
func list(array []uint16, words []uint64, dirty []uint32) {
	n := 0
	for _, w := range dirty {
		for word := words[w]; word != 0; word &= word - 1 {
			array[n] = uint16(64*w) + uint16(bits.TrailingZeros64(word))
			n++
		}
		words[w] = 0
	}
}
