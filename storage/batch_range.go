package storage

import "sort"

// AppendRange adds to b the mutations of other numbered from up to to, with their
// times. It serves to cut a batch that was refused.
func AppendRange(b, other *Batch, from, to int) {
	later := sort.Search(len(other.stamps), func(i int) bool { return other.stamps[i].line > from })
	times := timeline{other.stamps[max(later-1, 0):], noTime}
	for line := from; line < to; line++ {
		b.stamp(times.at(line))
		o := other.ops[line]
		if o.kind == opSetAttribute {
			a := other.attributes[o.dst]
			b.SetAttribute(other.id(o.src), a.name, a.values...)
			continue
		}
		o.src = b.ref(other.id(o.src))
		o.dst = b.ref(other.id(o.dst))
		b.ops = append(b.ops, o)
	}
}
