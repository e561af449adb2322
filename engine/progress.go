package engine

// A progress is told what an evaluator is doing, and how far it has come.
type progress interface {
	setStage(stage string)
	advance(done, total int)
}

// A writerProgress reports the work of the writer.
type writerProgress struct {
	writer    *writerLock
	registrar *registrar
	report    func(stage string, done, total int64)
}

func (p writerProgress) setStage(stage string) { p.writer.setStage(stage) }

func (p writerProgress) advance(done, total int) {
	p.registrar.advance(done, total)
	p.report(p.writer.stage(), int64(done), int64(total))
}

// A backgroundProgress reports a registration that runs beside the writer.
type backgroundProgress struct {
	registrar *registrar
	report    func(stage string, done, total int64)
	stage     string // changes only while no worker runs
}

func (p *backgroundProgress) setStage(stage string) { p.stage = stage }

func (p *backgroundProgress) advance(done, total int) {
	p.registrar.report(int64(done), int64(total))
	p.report(p.stage, int64(done), int64(total))
}
