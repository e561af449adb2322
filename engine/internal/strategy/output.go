package strategy

// An Output takes the results that a strategy publishes.
type Output struct {
	// Values has Width lanes for each vertex. It may be written directly only if Observe is nil.
	Values []float64
	Width  int
	// Observe, if not nil, is shown a vertex's lanes before they are written.
	Observe func(v uint32, lanes []float64)
	// Forgo, if not nil, is called instead of Observe when all are written at once.
	Forgo func()
	// Err is set by a strategy that could not write all its results. None are then served.
	Err error

	shown []float64
}

// observe shows a copy, so that the caller's lanes can stay on its stack.
func (o *Output) observe(v uint32, lanes []float64) {
	o.shown = append(o.shown[:0], lanes...)
	o.Observe(v, o.shown)
}

// Set writes the lanes of one vertex.
func (o *Output) Set(v uint32, lanes ...float64) {
	if o.Observe != nil {
		o.observe(v, lanes)
	}
	copy(o.Values[int(v)*o.Width:], lanes)
}

// Overwrite precedes the writing of the lanes of many vertices, from the given one on. It returns where the caller must copy them.
func (o *Output) Overwrite(first int, values []float64) (into []float64) {
	into = o.Values[first*o.Width:]
	if o.Forgo != nil {
		o.Forgo()
	} else if o.Observe != nil {
		for i := range min(len(values), len(into)) / o.Width {
			o.Observe(uint32(first+i), values[i*o.Width:][:o.Width])
		}
	}
	return into
}
