package engine

// MergeRunsOf makes any run of batches worth merging, and ends a run after so many mutations.
func (e *Engine) MergeRunsOf(mutations int64) { e.options.tuning.store.MergedRun = mutations }
