package engine

// StateFile returns the mapped content of one of an analysis's files.
func (e *Engine) StateFile(analysis, name string) []byte {
	a, _ := e.find(analysis)
	return a.state.files.File(name).Bytes()
}

// Renumberings returns how often the store has been renumbered.
func (e *Engine) Renumberings() int64 { return e.store.Summary().Renumberings }

// Loaded reports whether the store's degrees are in memory.
func (e *Engine) Loaded() bool { return len(e.store.Graph().Degrees().Capped) > 0 }

// KeepsHistory reports whether the store remembers its last commit.
func (e *Engine) KeepsHistory() bool { return e.store.HasHistory() }
