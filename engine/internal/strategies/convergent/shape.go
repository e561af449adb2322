package convergent

import (
	"math"

	"github.com/sgpd/sgpd/engine/internal/linear"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/storage/graph"
)

// A shape is the extremes of the vertices' formulas. A batch only widens it, so
// what it proves stays true, and a fresh run takes it anew.
type shape struct {
	// Slope is the most that a value moves for a unit of sum or of mean, and
	// Reach the most that a unit of value sends in all.
	Slope, Reach float64
	// Drive is the largest base or offset. With none, every value is 0.
	Drive           float64
	Base, PoolSlope interval
	InDegree        float64
	// Offsets says that some message has a constant part, and Signed that some
	// coefficient or weight is negative.
	Offsets, Signed bool
	// Starts says that some initial value is not 0. With no drive, such values
	// die out only if the program contracts.
	Starts bool
}

type interval struct{ Lo, Hi float64 }

func (i interval) join(j interval) interval { return interval{min(i.Lo, j.Lo), max(i.Hi, j.Hi)} }

func emptyShape() shape {
	none := interval{math.Inf(1), math.Inf(-1)}
	return shape{Base: none, PoolSlope: none}
}

// shapeOf returns the shape of one existing vertex.
func shapeOf(x *vertexprops.Vertex, l linear.Line) shape {
	offset := float64(math.Abs(l.Offset)*x.Spread[graph.Out]) + math.Abs(l.PoolOffset)
	return shape{
		Slope: max(math.Abs(l.Slope), math.Abs(l.PoolSlope)),
		Reach: float64(math.Abs(l.Gain)*x.Spread[graph.Out]) + math.Abs(l.PoolGain),
		Drive: max(math.Abs(l.Base), offset),
		Base:  interval{l.Base, l.Base}, PoolSlope: interval{l.PoolSlope, l.PoolSlope},
		InDegree: float64(x.InDegree),
		Offsets:  offset != 0,
		Starts:   l.Start != 0,
		Signed:   l.Slope < 0 || l.PoolSlope < 0 || l.Offset < 0 || l.Gain < 0 || l.PoolOffset < 0 || l.PoolGain < 0,
	}
}

func (s *shape) widen(t shape) {
	s.Slope, s.Reach, s.Drive, s.InDegree = max(s.Slope, t.Slope), max(s.Reach, t.Reach), max(s.Drive, t.Drive), max(s.InDegree, t.InDegree)
	s.Base, s.PoolSlope = s.Base.join(t.Base), s.PoolSlope.join(t.PoolSlope)
	s.Offsets, s.Signed, s.Starts = s.Offsets || t.Offsets, s.Signed || t.Signed, s.Starts || t.Starts
}

// contraction bounds what a round multiplies the L1 norm of the error by. The
// margin is for the rounding in probing a line.
func (s *shape) contraction() float64 {
	if s.Drive == 0 && !s.Starts {
		return 0
	}
	return s.Slope * s.Reach * (1 + 1e-9)
}

// positive reports whether every base is positive and nothing is negative.
func (s *shape) positive() bool { return s.Base.Lo > 0 && !s.Signed }

// uniform reports whether the pooled mean merely adds to a base that all
// vertices share, so that it scales the fixed point without changing its direction.
func (s *shape) uniform() bool {
	return s.Base.Lo == s.Base.Hi && s.Base.Lo != 0 && s.PoolSlope.Lo == s.PoolSlope.Hi && !s.Offsets
}
