package frontier

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/sgpd/sgpd/internal/offheap"
)

// A frozen is the memory of a roaring bitmap in the library's frozen format,
// which a bitmap reads in place. Building one in the usual way allocates every
// container anew, at each iteration of each batch.
//
//	bitsets | arrays | keys (2 each) | sizes less one (2 each) | kinds (1 each) | cookie and count (4)
type frozen struct {
	memory     []uint64
	containers []container
}

type container struct {
	key       uint16
	size      int
	wordCount int // that are not zero
}

const (
	containerWords = 1 << 16 / 64
	longestArray   = 4096
	frozenCookie   = 13766
	kindBitset     = 1
	kindArray      = 2
)

// take makes set the bits of the words whose ascending places are dirty, and
// zeroes those. It returns the number of bits.
func (f *frozen) take(set *roaring.Bitmap, words []uint64, dirty []uint32) (size int) {
	bitsets, entries := f.count(words, dirty)
	n := len(f.containers)
	if n == 0 {
		return 0
	}
	length := 8*containerWords*bitsets + 2*entries + 5*n + 4
	f.memory = slices.Grow(f.memory[:0], length/8+1)[:length/8+1]
	sets, arrays := f.memory, offheap.Cast[uint16](f.memory[containerWords*bitsets:])
	keys, sizes := arrays[entries:], arrays[entries+n:]
	kinds := offheap.Cast[byte](arrays[entries+2*n:])
	for i, c := range f.containers {
		keys[i], sizes[i], kinds[i], size = c.key, uint16(c.size-1), kindArray, size+c.size
		if c.size > longestArray {
			own := words[int(c.key)*containerWords:]
			own = own[:min(len(own), containerWords)]
			clear(sets[copy(sets, own):containerWords])
			clear(own)
			sets, kinds[i] = sets[containerWords:], kindBitset
		} else {
			list(arrays[:c.size], words, dirty[:c.wordCount])
			arrays = arrays[c.size:]
		}
		dirty = dirty[c.wordCount:]
	}
	binary.LittleEndian.PutUint32(kinds[n:], uint32(n<<15|frozenCookie))
	if err := set.FrozenView(offheap.Cast[byte](f.memory)[:length]); err != nil {
		panic(err) // the format is this function's own
	}
	return size
}

// count lists the containers, and returns how many are bitsets and how many entries the arrays have.
func (f *frozen) count(words []uint64, dirty []uint32) (bitsets, entries int) {
	f.containers = f.containers[:0]
	for len(dirty) > 0 {
		c := container{key: uint16(dirty[0] / containerWords)}
		for ; c.wordCount < len(dirty) && dirty[c.wordCount]/containerWords == uint32(c.key); c.wordCount++ {
			c.size += bits.OnesCount64(words[dirty[c.wordCount]])
		}
		if f.containers, dirty = append(f.containers, c), dirty[c.wordCount:]; c.size > longestArray {
			bitsets++
		} else {
			entries += c.size
		}
	}
	return bitsets, entries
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
