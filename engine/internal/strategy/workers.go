package strategy

import "reflect"

// Analyses run one at a time, so all those of one method share one set of
// workers, with their buffers. A method is known by its type of worker, W.

// TakeWorkers moves the method's workers, if it has any yet, to the caller's
// list from that of the analysis that ran last. It reports false if the caller
// already has them. Otherwise it must point them at itself and add any that are missing.
func TakeWorkers[W any](e *Env, list *[]*W) (taken bool) {
	if len(*list) > 0 {
		return false
	}
	if e.holders == nil {
		e.holders = map[reflect.Type]any{}
	}
	if holder, ok := e.holders[reflect.TypeFor[W]()].(*[]*W); ok && holder != list {
		*list, *holder = *holder, nil
	}
	e.holders[reflect.TypeFor[W]()] = list
	return true
}

// FreeWorkers frees the method's workers, whichever analysis has them. An
// analysis calls it as it closes, since their buffers may be of its size.
func FreeWorkers[W any](e *Env) {
	if holder, ok := e.holders[reflect.TypeFor[W]()].(*[]*W); ok {
		*holder = nil
	}
	delete(e.holders, reflect.TypeFor[W]())
}

// Buffers is the heap that an analysis uses only while it runs.
type Buffers struct {
	// Method names the method whose analyses share them.
	Method string
	Bytes  int64
}

// Heap returns the heap that some analyses take together.
func Heap(needs []Need) (bytes int64) {
	largest := map[string]int64{}
	for _, n := range needs {
		bytes += n.Heap
		largest[n.Buffers.Method] = max(largest[n.Buffers.Method], n.Buffers.Bytes)
	}
	for _, shared := range largest {
		bytes += shared
	}
	return bytes
}
