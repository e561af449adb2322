package engine

import "fmt"

// stateFormat changes whenever the layout of state or the bits of a result do.
// State of another format is rebuilt from the graph.
const stateFormat = 1

// identity names what an analysis's state was computed from. State with another identity is recomputed.
func (e *Engine) identity(a *analysis) string {
	return fmt.Sprintf("format %d, stamp %016x, %q", stateFormat, e.store.Summary().Stamp, a.spec.String())
}
