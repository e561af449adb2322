package mutation

import (
	"iter"
	"slices"
	"time"
)

// Mutations returns the mutations of a batch, which must not be changed.
func Mutations(b *Batch) []Mutation { return b.ops }

// Resolve returns the id that a reference in a batch stands for.
func Resolve(b *Batch, r Ref) ID { return b.id(r) }

// AttributeOf returns the name and the values that a mutation of kind SetAttribute sets.
func AttributeOf(b *Batch, m Mutation) (name string, values []string) {
	a := &b.attributes[m.Dst]
	return a.name, a.values
}

// A Timeline gives the times of a batch's mutations, asked for in order.
type Timeline struct {
	ahead []stamp
	time  int64
}

// TimelineOf returns the times of a batch.
func TimelineOf(b *Batch) Timeline { return Timeline{b.stamps, NoTime} }

// At returns the time of a mutation in Unix microseconds, or NoTime.
func (t *Timeline) At(line int) int64 {
	for len(t.ahead) > 0 && t.ahead[0].line <= line {
		t.time, t.ahead = t.ahead[0].time, t.ahead[1:]
	}
	return t.time
}

// BatchKey returns what SetKey was given.
func BatchKey(b *Batch) (key string, digest [16]byte) { return b.key, b.digest }

// FindWeight returns the first addition whose weight is wanted.
func FindWeight(b *Batch, wanted func(weight float64) bool) (src, dst ID, weight float64, found bool) {
	for i := range b.ops {
		if o := &b.ops[i]; o.Kind == AddEdge && wanted(o.Weight) {
			return b.id(o.Src), b.id(o.Dst), o.Weight, true
		}
	}
	return ID{}, ID{}, 0, false
}

// DeletesVertices reports whether any mutation deletes a vertex.
func DeletesVertices(b *Batch) bool {
	return slices.ContainsFunc(b.ops, func(o Mutation) bool { return o.Kind == DeleteVertex })
}

// BatchPosition returns what SetPosition was given.
func BatchPosition(b *Batch) (source string, position []byte) { return b.source, b.position }

// BatchTimes yields the times that a batch gives its mutations, in their order.
func BatchTimes(b *Batch) iter.Seq[time.Time] {
	return func(yield func(time.Time) bool) {
		for _, s := range b.stamps {
			if s.time != NoTime && s.line < len(b.ops) && !yield(time.UnixMicro(s.time)) {
				return
			}
		}
	}
}
