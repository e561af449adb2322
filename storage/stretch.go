package storage

// A stretch is some sorted edges. Weights is empty while all are 1.
type stretch struct {
	keys    []edgeKey
	weights []float64
}

func (s *stretch) add(key edgeKey, weight float64) {
	if weight != 1 || len(s.weights) > 0 {
		s.addWeight(weight)
	}
	s.keys = append(s.keys, key)
}

func (s *stretch) addWeight(weight float64) {
	s.pad(len(s.keys))
	s.weights = append(s.weights, unsignedZero(weight))
}

func (s *stretch) content() ([]edgeKey, []float64) {
	if len(s.weights) == 0 {
		return s.keys, nil
	}
	return s.keys, s.weights
}

// addAll adds edges with their weights, which may be empty.
func (s *stretch) addAll(keys []edgeKey, weights []float64) {
	if len(weights) > 0 || len(s.weights) > 0 {
		s.pad(len(s.keys))
		s.weights = append(s.weights, weights...)
		s.pad(len(s.keys) + len(keys))
	}
	s.keys = append(s.keys, keys...)
}

func (s *stretch) pad(length int) {
	for len(s.weights) < length {
		s.weights = append(s.weights, 1)
	}
}
