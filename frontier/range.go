package frontier

import (
	"math/bits"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// chunkLength is how many members are read from a bitmap at a time.
const chunkLength = 1024

// sparseWords is the most words of marks that are listed for so many vertices.
// With more, it is quicker to scan all the words than to sort the list.
func sparseWords(vertices uint32) int { return max(int(vertices/(64*64)), 16) }

// longestList is the most members that a range holds in a list, in a set whose marks have so many words. Making and
// reading a bitmap would be a tenth of a small superstep. The lists of a large set take a small part of its marks' memory.
func longestList(vertices uint32, words int) int {
	if words <= smallSetWords {
		return max(int(vertices/listShare), 4096)
	}
	return max(int(vertices/1024), 4096)
}

// In a set of up to smallSetWords, one vertex in listShare may be in a list.
const smallSetWords, listShare = 1 << 15, 16

// containerWords is the size of a container of a roaring bitmap, in words.
const containerWords = 1 << 16 / 64

// A Range is the part of a Set between two bounds. One goroutine at a time may use it.
type Range struct {
	lo, hi uint32

	marks  []uint64 // of the whole set
	marked []uint32 // the words of marks that are not zero, unless dense
	dense  bool
	// crowded says that the last dense marks were too many for a list.
	crowded bool

	// The members are in list or, counted from lo, in bitmap. The other is empty.
	list   []uint32
	bitmap roaring.Bitmap
	size   int
	chunk  []uint32
	// container is the memory of the bitmap of a dense range that needs only one.
	container []uint64

	_ [64]byte // keeps the ranges of different goroutines off each other's cache lines
}

func (r *Range) reset(marks []uint64, lo, hi uint32) {
	r.lo, r.hi, r.marks = lo, hi, marks
	r.marked, r.dense = r.marked[:0], false
	r.clear()
}

func (r *Range) clear() {
	r.list, r.size = r.list[:0], 0
	r.bitmap.Clear()
}

// Bounds returns the first vertex of the range, and one more than its last.
func (r *Range) Bounds() (lo, hi uint32) { return r.lo, r.hi }

// Mark adds vertices, which must be in the range, to the members that its next Seal makes.
func (r *Range) Mark(vertices ...uint32) {
	marks := r.marks
	if r.dense || len(r.marked) > sparseWords(r.hi-r.lo) {
		r.dense = true
		for _, v := range vertices {
			marks[v/64] |= 1 << (v % 64)
		}
		return
	}
	n := len(r.marked)
	if n+len(vertices) > 2*sparseWords(r.hi-r.lo) {
		r.dense = true
		r.Mark(vertices...)
		return
	}
	marked := slices.Grow(r.marked, len(vertices))[:n+len(vertices)]
	for _, v := range vertices {
		word := marks[v/64]
		marked[n] = v / 64
		n += int(1 - min(word, 1))
		marks[v/64] = word | 1<<(v%64)
	}
	r.marked = marked[:n]
}

// DenseMarks returns the set's marks once the range has so many that it no longer lists them, and until then nil.
// Setting the bit of one of the range's vertices there is the same as a call of Mark.
func (r *Range) DenseMarks() []uint64 {
	if r.dense {
		return r.marks
	}
	return nil
}

// Len returns the number of the range's members.
func (r *Range) Len() int { return r.size }

// adopt lists those of some marked words that are in the range.
func (r *Range) adopt(words []uint32) {
	for _, w := range words {
		if 64*w >= r.lo && 64*w < r.hi {
			r.marked = append(r.marked, w)
		}
	}
}

// Seal replaces the range's members with the vertices that Range.Mark was given, and clears their marks.
func (r *Range) Seal() {
	r.clear()
	if r.dense {
		r.sealDense()
	} else {
		r.sealSparse()
	}
	r.size = len(r.list) + int(r.bitmap.GetCardinality())
	r.marked, r.dense = r.marked[:0], false
}

func (r *Range) sealDense() {
	own := r.marks[r.lo/64 : (uint64(r.hi)+63)/64]
	switch {
	case r.listAll(own):
	case len(own) <= containerWords:
		r.container = slices.Grow(r.container[:0], containerWords)[:containerWords]
		clear(r.container[copy(r.container, own):])
		r.bitmap.FromDense(r.container, false)
	default:
		r.bitmap.FromDense(own, true)
	}
	clear(own)
}

// appendBits appends the vertices of a word of marks, whose lowest bit is for first.
func appendBits(list []uint32, first uint32, word uint64) []uint32 {
	for ; word != 0; word &= word - 1 {
		list = append(list, first+uint32(bits.TrailingZeros64(word)))
	}
	return list
}

func (r *Range) sealSparse() {
	slices.Sort(r.marked)
	list, longest := r.list, longestList(r.hi-r.lo, len(r.marks))
	for _, w := range r.marked {
		if len(list) > longest-64 {
			list = r.moveToBitmap(list)
		}
		list = appendBits(list, 64*w, r.marks[w])
		r.marks[w] = 0
	}
	if !r.bitmap.IsEmpty() {
		list = r.moveToBitmap(list)
	}
	r.list = list
}

// moveToBitmap adds a list to the bitmap, and returns the list emptied.
func (r *Range) moveToBitmap(list []uint32) []uint32 {
	for i := range list {
		list[i] -= r.lo
	}
	r.bitmap.AddMany(list)
	return list[:0]
}

func (r *Range) contains(v uint32) bool {
	_, listed := slices.BinarySearch(r.list, v)
	return listed || r.bitmap.Contains(v-r.lo)
}

// Each visits the range's members in ascending order, some at a time. Visit
// may mark the range, and must neither write nor keep the slice.
func (r *Range) Each(visit func(vertices []uint32)) {
	if r.size == len(r.list) {
		for chunk := range slices.Chunk(r.list, chunkLength) {
			visit(chunk)
		}
		return
	}
	r.chunk = slices.Grow(r.chunk[:0], chunkLength)[:chunkLength]
	members := r.bitmap.ManyIterator()
	for n := r.readBitmap(members, r.chunk); n > 0; n = r.readBitmap(members, r.chunk) {
		visit(r.chunk[:n])
	}
}

func (r *Range) readBitmap(members roaring.ManyIntIterable, into []uint32) int {
	n := members.NextMany(into)
	if lo := r.lo; lo > 0 {
		for i := range into[:n] {
			into[i] += lo
		}
	}
	return n
}

// EachOf is Each for the members numbered from one up to, but not including, another. It reads a bitmap into
// the given buffer. Goroutines may call it at once, so visit must not mark the range.
func (r *Range) EachOf(from, to int, buffer []uint32, visit func(vertices []uint32)) {
	if from == to {
		return
	} else if r.size == len(r.list) {
		visit(r.list[from:to])
		return
	}
	// An iterator cannot be moved on quickly, so it gets a bitmap that starts at the first member.
	part := &r.bitmap
	if from > 0 {
		first, _ := r.bitmap.Select(uint32(from)) // the range has so many
		last, _ := r.bitmap.Select(uint32(to - 1))
		part = roaring.New()
		part.AddRange(uint64(first), uint64(last)+1)
		part.And(&r.bitmap)
	}
	members := part.ManyIterator()
	for left := to - from; left > 0; {
		n := r.readBitmap(members, buffer[:min(left, len(buffer))])
		visit(buffer[:n])
		left -= n
	}
}
