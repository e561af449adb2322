package codec

import "github.com/sgpd/sgpd/storage/internal/layout"

// An EdgeBuffer is some sorted edges. Weights is empty while all are 1.
type EdgeBuffer struct {
	Keys    []layout.Edge
	Weights []float64
}

// Add appends an edge.
func (s *EdgeBuffer) Add(key layout.Edge, weight float64) {
	if weight != 1 || len(s.Weights) > 0 {
		s.addWeight(weight)
	}
	s.Keys = append(s.Keys, key)
}

func (s *EdgeBuffer) addWeight(weight float64) {
	s.pad(len(s.Keys))
	s.Weights = append(s.Weights, UnsignedZero(weight))
}

// Content returns the edges and their weights, which are nil if all are 1.
func (s *EdgeBuffer) Content() ([]layout.Edge, []float64) {
	if len(s.Weights) == 0 {
		return s.Keys, nil
	}
	return s.Keys, s.Weights
}

// AddAll adds edges with their weights, which may be empty.
func (s *EdgeBuffer) AddAll(keys []layout.Edge, weights []float64) {
	if len(weights) > 0 || len(s.Weights) > 0 {
		s.pad(len(s.Keys))
		s.Weights = append(s.Weights, weights...)
		s.pad(len(s.Keys) + len(keys))
	}
	s.Keys = append(s.Keys, keys...)
}

func (s *EdgeBuffer) pad(length int) {
	for len(s.Weights) < length {
		s.Weights = append(s.Weights, 1)
	}
}

// UnsignedZero makes -0 and 0 one weight.
func UnsignedZero(weight float64) float64 {
	if weight == 0 {
		return 0
	}
	return weight
}
