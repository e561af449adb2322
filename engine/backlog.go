package engine

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
)

// A backlog gathers the deltas that a store commits after a snapshot or a checkpoint, so that
// what was computed then can catch up in one step.
type backlog struct {
	edges      []graph.EdgeChange
	vertices   []graph.VertexChange
	attributes []graph.AttributeChange
	bytes      int64
}

const backlogVertexBytes = 48

// add copies a delta, unless that would take the backlog past a limit. The limit covers
// refining by the backlog too.
func (b *backlog) add(d *graph.Delta, limit int64) (added bool) {
	bytes := mutation.BytesEach*int64(len(d.Edges)) + backlogVertexBytes*int64(len(d.Vertices))
	for _, c := range d.Attributes {
		bytes += mutation.AttributeBytes(c.Name, c.Values)
	}
	if b.bytes+bytes > limit {
		return false
	}
	b.bytes += bytes
	b.edges, b.vertices, b.attributes = append(b.edges, d.Edges...), append(b.vertices, d.Vertices...), append(b.attributes, d.Attributes...)
	return true
}

// net returns the net effect of all the deltas, which led to the given version.
func (b *backlog) net(after graph.Summary) *graph.Delta {
	edges := joinRuns(b.edges,
		func(x, y graph.EdgeChange) int { return cmp.Or(cmp.Compare(x.Src, y.Src), cmp.Compare(x.Dst, y.Dst)) },
		func(first *graph.EdgeChange, later graph.EdgeChange) { first.New = later.New })
	return &graph.Delta{
		After: after,
		Edges: slices.DeleteFunc(edges, func(c graph.EdgeChange) bool { return c.Old == c.New || math.IsNaN(c.Old) && math.IsNaN(c.New) }),
		Vertices: joinRuns(b.vertices,
			func(x, y graph.VertexChange) int { return cmp.Compare(x.Index, y.Index) },
			func(first *graph.VertexChange, later graph.VertexChange) {
				first.New, first.Exists = later.New, later.Exists
			}),
		Attributes: joinRuns(b.attributes,
			func(x, y graph.AttributeChange) int {
				return cmp.Or(cmp.Compare(x.Index, y.Index), strings.Compare(x.Name, y.Name))
			},
			func(first *graph.AttributeChange, later graph.AttributeChange) { first.Values = later.Values }),
	}
}

// joinRuns sorts changes in place, and joins those of one thing in the order that they were made.
func joinRuns[C graph.EdgeChange | graph.VertexChange | graph.AttributeChange](changes []C, compare func(x, y C) int, join func(first *C, later C)) []C {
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

// deletesAVertex reports whether any of the deltas did.
func (b *backlog) deletesAVertex() bool {
	return slices.ContainsFunc(b.vertices, func(c graph.VertexChange) bool { return c.Existed && !c.Exists })
}

// reusesAnIndex reports whether the dictionary gave out again the index of a vertex that
// the deltas deleted. Their net effect would hide that the index has another id.
func (b *backlog) reusesAnIndex(g graph.Summary) bool {
	var freed roaring.Bitmap
	for _, c := range b.vertices {
		if c.Existed && !c.Exists && int64(c.Index) >= g.Identity {
			freed.Add(c.Index)
		} else if c.Exists && freed.Contains(c.Index) {
			return true
		}
	}
	return false
}
