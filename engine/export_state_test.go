package engine

// StateFile returns the mapped content of one of an analysis's files.
func (e *Engine) StateFile(analysis, name string) []byte {
	a, _ := e.find(analysis)
	return a.state.files.File(name).Bytes()
}
