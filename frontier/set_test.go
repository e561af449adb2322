package frontier

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

const vertices = 300_001

var cuts = []uint32{0, 64, 64, 70_016, vertices}

// sample returns so many random vertices, and the distinct ones in order.
func sample(random *rand.Rand, n int) (marks, members []uint32) {
	for i := range n {
		marks = append(marks, vertices-1-random.Uint32N(uint32(min(i*i/100+50, vertices))))
	}
	return marks, slices.Compact(slices.Sorted(slices.Values(marks)))
}

func requireMembers(t *testing.T, s *Set, want []uint32) {
	t.Helper()
	require.Equal(t, len(want), s.Len())
	require.True(t, slices.Equal(want, slices.Collect(s.All())))
	var read, visited []uint32
	reader, buffer := s.Reader(), make([]uint32, 37)
	for n := reader.Read(buffer); n > 0; n = reader.Read(buffer) {
		read = append(read, buffer[:n]...)
	}
	for i := range s.Ranges() {
		s.Ranges()[i].Each(func(some []uint32) { visited = append(visited, some...) })
	}
	require.True(t, slices.Equal(want, read))
	require.True(t, slices.Equal(want, visited))
	for v := uint32(vertices); v > 7; v -= 7 {
		if _, found := slices.BinarySearch(want, v); found != s.Contains(v) {
			t.Fatalf("Contains(%d) is not %v", v, found)
		}
	}
}

func TestBothWaysOfMarkingGiveTheMembersInOrder(t *testing.T) {
	words, random := make([]uint64, Words(vertices)), rand.New(rand.NewPCG(1, 1))
	var s Set
	for _, n := range []int{0, 1, 40, 1200, 5000, 200_000} {
		marks, want := sample(random, n)
		s.Reset(words, cuts...)
		var group sync.WaitGroup
		for i := range s.Ranges() {
			group.Go(func() {
				r := &s.Ranges()[i]
				lo, hi := r.Bounds()
				for _, v := range marks {
					if v >= lo && v < hi {
						r.Mark(v, v)
					}
				}
				r.Seal()
			})
		}
		group.Wait()
		requireMembers(t, &s, want)
		require.Zero(t, slices.Max(words))

		next, wantNext := sample(random, n)
		for range 3 {
			group.Go(func() { s.Mark(next...) })
		}
		group.Wait()
		requireMembers(t, &s, want) // marks are not members yet
		s.Seal()
		requireMembers(t, &s, wantNext)
		require.Zero(t, slices.Max(words))
	}
}

func TestAClusterOutgrowsTheList(t *testing.T) {
	s := New(vertices)
	var want []uint32
	for v := uint32(64_000); v < 75_000; v++ {
		want = append(want, v)
	}
	s.Mark(want...)
	s.Seal()
	requireMembers(t, s, want)
}

func TestSetsWithDifferentRangesCombine(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, n := range []int{30, 50_000} {
		_, inA := sample(random, n)
		_, inB := sample(random, n/2)
		a, b := new(Set), New(vertices)
		a.Reset(make([]uint64, Words(vertices)), cuts...)
		a.Mark(inA...)
		a.Seal()
		b.Mark(inB...)
		b.Seal()

		a.Union(b)
		requireMembers(t, a, slices.Compact(slices.Sorted(slices.Values(slices.Concat(inA, inB)))))
		a.Subtract(b)
		want := slices.DeleteFunc(inA, b.Contains)
		requireMembers(t, a, want)

		data, err := a.MarshalBinary()
		require.NoError(t, err)
		require.ErrorContains(t, New(100).UnmarshalBinary(data), "beyond")
		require.Error(t, b.UnmarshalBinary(data[:len(data)/2]))
		require.NoError(t, b.UnmarshalBinary(data))
		clear(data)
		requireMembers(t, b, want)
	}
}

func TestPartsOfARangeAreReadByNumber(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 5))
	const lo, hi = 640, 300_000
	var s Set
	for _, count := range []int{1, 50, 9000, 200_000, 30} {
		s.Reset(make([]uint64, Words(hi)), 0, lo, hi)
		r, want := &s.Ranges()[1], make([]uint32, count)
		for i := range want {
			want[i] = lo + random.Uint32N(hi-lo)
		}
		r.Mark(want...)
		r.Seal()
		slices.Sort(want)
		want = slices.Compact(want)
		var got []uint32
		for part := range 7 {
			r.EachOf(part*r.Len()/7, (part+1)*r.Len()/7, make([]uint32, 100), func(vertices []uint32) { got = append(got, vertices...) })
		}
		require.Equal(t, want, got)
	}
}
