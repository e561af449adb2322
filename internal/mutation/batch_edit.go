package mutation

import (
	"slices"
	"sort"
)

// AppendRange adds to b the mutations of other numbered from up to to, with their
// times. It serves to cut a batch that was refused.
func AppendRange(b, other *Batch, from, to int) {
	later := sort.Search(len(other.stamps), func(i int) bool { return other.stamps[i].line > from })
	times := Timeline{other.stamps[max(later-1, 0):], NoTime}
	for line := from; line < to; line++ {
		b.stamp(times.At(line))
		o := other.ops[line]
		if o.Kind == SetAttribute {
			a := other.attributes[o.Dst]
			b.SetAttribute(other.id(o.Src), a.name, a.values...)
			continue
		}
		o.Src = b.ref(other.id(o.Src))
		o.Dst = b.ref(other.id(o.Dst))
		b.ops = append(b.ops, o)
	}
}

// Halve cuts in two a batch that may fit in halves though it does not fit whole: one
// that deletes vertices, or has times that expire them. It returns nil for any other.
// The halves share b's memory. The second has its position and key, and the first has none.
func Halve(b *Batch) (first, second *Batch) {
	if len(b.ops) < 2 || !DeletesVertices(b) && len(b.stamps) == 0 {
		return nil, nil
	}
	head, tail, half := *b, *b, len(b.ops)/2
	head.ops, head.source, head.position, head.key, tail.ops = b.ops[:half:half], "", nil, "", b.ops[half:]
	tail.stamps = slices.Clone(b.stamps)
	for i := range tail.stamps {
		tail.stamps[i].line -= half
	}
	return &head, &tail
}

// Truncate keeps the first n mutations.
func Truncate(b *Batch, n int) {
	for _, o := range slices.Backward(b.ops[n:]) {
		if o.Kind == SetAttribute {
			b.textBytes -= b.attributes[o.Dst].bytes()
			b.attributes = slices.Delete(b.attributes, int(o.Dst), len(b.attributes))
		} else {
			b.unref(o.Dst)
		}
		b.unref(o.Src)
	}
	b.ops = b.ops[:n]
	for len(b.stamps) > 0 && b.stamps[len(b.stamps)-1].line >= n {
		b.stamps = b.stamps[:len(b.stamps)-1]
	}
}

// unref undoes the last call of ref.
func (b *Batch) unref(r Ref) {
	if r >= refText {
		b.textBytes -= textBytes + textCopies*int64(len(b.id(r).text))
		b.ids = slices.Delete(b.ids, int(r-refText), len(b.ids))
	}
}
