package frontier

import "github.com/RoaringBitmap/roaring/v2"

// A Reader reads the members of a Set in ascending order. It is valid until they change.
type Reader struct {
	ranges []Range // those not yet finished
	read   int     // the members of the first of them that have been read
	bitmap roaring.ManyIntIterable
}

// Reader returns a reader at the first member.
func (s *Set) Reader() *Reader { return &Reader{ranges: s.ranges} }

// Read fills vertices with the next members, as far as there are any, and returns how many it wrote.
func (r *Reader) Read(vertices []uint32) (n int) {
	for n < len(vertices) && len(r.ranges) > 0 {
		var got int
		current := &r.ranges[0]
		if current.size == len(current.list) {
			got = copy(vertices[n:], current.list[r.read:])
		} else {
			if r.bitmap == nil {
				r.bitmap = current.bitmap.ManyIterator()
			}
			got = current.readBitmap(r.bitmap, vertices[n:])
		}
		n += got
		r.read += got
		if r.read == current.size {
			*r = Reader{ranges: r.ranges[1:]}
		}
	}
	return n
}
