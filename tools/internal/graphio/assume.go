package graphio

import (
	"github.com/sgpd/sgpd/storage/graph"
)

// Assume tells sink what a format implies: that its edges have no direction,
// and that the lightest of repeated edges stands. It returns the sink for the
// edges, which sends them both ways to one that knows only directed graphs.
func Assume(sink Sink, undirected, lightest bool) (Sink, error) {
	if told, ok := sink.(interface {
		Assume(undirected, lightest bool) error
	}); ok {
		return sink, told.Assume(undirected, lightest)
	}
	if undirected {
		return bothWays{sink}, nil
	}
	return sink, nil
}

type bothWays struct{ Sink }

func (s bothWays) Edge(src, dst graph.ID, weight float64) error {
	if err := s.Sink.Edge(src, dst, weight); err != nil || src == dst {
		return err
	}
	return s.Sink.Edge(dst, src, weight)
}
