package traverse

// Analyses run one at a time, so all those of one strategy share one set of
// workers, with their buffers. A strategy is known by its type of worker, W.

// A holder is the list of the analysis that has one strategy's workers.
type holder interface{ release() }

type holderOf[W any] struct{ list *[]*W }

func (h *holderOf[W]) release() {
	*h.list = nil
	h.list = new([]*W)
}

func findHolder[W any](e *Env) *holderOf[W] {
	for _, h := range e.holders {
		if h, ok := h.(*holderOf[W]); ok {
			return h
		}
	}
	h := &holderOf[W]{new([]*W)}
	e.holders = append(e.holders, h)
	return h
}

// TakeWorkers fills an analysis's list with a W for each Worker.ID, taking them
// from the analysis that had them last. It reports false if the list has them
// already. Otherwise the caller must set them up for its own program.
func TakeWorkers[W any](e *Env, list *[]*W) (taken bool) {
	if len(*list) > 0 {
		return false
	}
	h := findHolder[W](e)
	workers := *h.list
	h.release()
	for len(workers) < e.Threads {
		workers = append(workers, new(W))
	}
	*list, h.list = workers, list
	return true
}

// FreeWorkers frees a strategy's workers, whichever analysis has them, and the
// traversals' buffers. An analysis calls it as it closes, since they may be of its size.
func FreeWorkers[W any](e *Env) {
	findHolder[W](e).release()
	e.FreeBuffers()
}

// FreeBuffers frees the buffers of the traversals.
func (e *Env) FreeBuffers() {
	for _, w := range e.workers {
		w.push = nil
	}
	e.cuts, e.relaxer = pushCuts{}, nil
	e.frontier.Clear()
}

// Padded returns n elements with no other allocation on their cache lines, for a worker's own use.
func Padded[T uint32 | float32 | float64](n int) []T { return make([]T, n+32)[16 : 16+n : 16+n] }
