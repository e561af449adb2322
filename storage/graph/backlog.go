package graph

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// A Backlog gathers the deltas that a store commits after a Snapshot, so that what
// was computed from the snapshot can catch up in one step.
type Backlog struct {
	edges      []EdgeChange
	vertices   []VertexChange
	attributes []AttributeChange
	bytes      int64
}

const backlogVertexBytes = 48

// Add copies a delta, unless that would take the backlog past a limit. The limit covers
// refining by the backlog too.
func (b *Backlog) Add(d *Delta, limit int64) (added bool) {
	bytes := MutationBytes*int64(len(d.Edges)) + backlogVertexBytes*int64(len(d.Vertices))
	for _, c := range d.Attributes {
		bytes += attribute{c.Name, c.Values}.bytes()
	}
	if b.bytes+bytes > limit {
		return false
	}
	b.bytes += bytes
	b.edges, b.vertices, b.attributes = append(b.edges, d.Edges...), append(b.vertices, d.Vertices...), append(b.attributes, d.Attributes...)
	return true
}

// Net returns the net effect of all the deltas, which led to the given version.
func (b *Backlog) Net(after Summary) *Delta {
	edges := joinRuns(b.edges,
		func(x, y EdgeChange) int { return cmp.Or(cmp.Compare(x.Src, y.Src), cmp.Compare(x.Dst, y.Dst)) },
		func(first *EdgeChange, later EdgeChange) { first.New = later.New })
	return &Delta{
		After: after,
		Edges: slices.DeleteFunc(edges, func(c EdgeChange) bool { return c.Old == c.New || math.IsNaN(c.Old) && math.IsNaN(c.New) }),
		Vertices: joinRuns(b.vertices,
			func(x, y VertexChange) int { return cmp.Compare(x.Index, y.Index) },
			func(first *VertexChange, later VertexChange) { first.New, first.Exists = later.New, later.Exists }),
		Attributes: joinRuns(b.attributes,
			func(x, y AttributeChange) int {
				return cmp.Or(cmp.Compare(x.Index, y.Index), strings.Compare(x.Name, y.Name))
			},
			func(first *AttributeChange, later AttributeChange) { first.Values = later.Values }),
	}
}

// joinRuns sorts changes in place, and joins those of one thing in the order that they were made.
func joinRuns[C EdgeChange | VertexChange | AttributeChange](changes []C, compare func(x, y C) int, join func(first *C, later C)) []C {
	slices.SortStableFunc(changes, compare)
	joined := changes[:0]
	for _, c := range changes {
		if last := len(joined) - 1; last >= 0 && compare(joined[last], c) == 0 {
			join(&joined[last], c)
		} else {
			joined = append(joined, c)
		}
	}
	return joined
}
