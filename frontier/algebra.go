package frontier

import (
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"
)

// Union adds the members of another set, but for any beyond this set's last bound.
func (s *Set) Union(other *Set) { s.combine(other.bitmap(), (*roaring.Bitmap).Or) }

// Subtract removes the members of another set.
func (s *Set) Subtract(other *Set) { s.combine(other.bitmap(), (*roaring.Bitmap).AndNot) }

// MarshalBinary returns the members in the portable format of roaring bitmaps.
func (s *Set) MarshalBinary() ([]byte, error) { return s.bitmap().ToBytes() }

// UnmarshalBinary replaces the members with those of a roaring bitmap in the
// portable format. They must all be below the set's last bound.
func (s *Set) UnmarshalBinary(data []byte) error {
	members := roaring.New()
	if _, err := members.FromBuffer(data); err != nil {
		return fmt.Errorf("read a vertex set: %w", err)
	}
	if err := members.Validate(); err != nil {
		return fmt.Errorf("read a vertex set: %w", err)
	}
	if !members.IsEmpty() && (len(s.ranges) == 0 || members.Maximum() >= s.ranges[len(s.ranges)-1].hi) {
		return fmt.Errorf("read a vertex set: vertex %d is beyond the set's last bound", members.Maximum())
	}
	members.CloneCopyOnWriteContainers() // which lets go of data
	s.Clear()
	s.combine(members, (*roaring.Bitmap).Or)
	return nil
}

// bitmap returns a copy of the members.
func (s *Set) bitmap() *roaring.Bitmap {
	all := roaring.New()
	for i := range s.ranges {
		r := &s.ranges[i]
		all.AddMany(r.list)
		all.Or(roaring.AddOffset(&r.bitmap, r.lo))
	}
	return all
}

// combine applies an operation to each range and the part of other that is in that range.
func (s *Set) combine(other *roaring.Bitmap, operation func(own, other *roaring.Bitmap)) {
	for i := range s.ranges {
		r := &s.ranges[i]
		part := roaring.New()
		part.AddRange(uint64(r.lo), uint64(r.hi))
		part.And(other)
		r.list = r.moveToBitmap(r.list)
		operation(&r.bitmap, roaring.AddOffset64(part, -int64(r.lo)))
		r.size = int(r.bitmap.GetCardinality())
	}
}
