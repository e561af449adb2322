package replay

import (
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// A readAhead parses each batch of a log while the caller has the one before in hand.
type readAhead struct {
	log   *mutlog.Reader
	limit func() mutlog.Limit
	gauge *gauge

	// These describe the batch in hand. If err is not nil there is none.
	err       error
	place     string
	remaining int64 // an estimate of the mutations after it, or 0

	following engine.Batch
	parsed    chan error // not nil while following is being filled
}

// hold notes that the caller has the log's latest batch in hand.
func (r *readAhead) hold(b *engine.Batch) {
	r.place = r.log.Place()
	r.gauge.mutations += int64(b.Len())
	if r.gauge.file != nil {
		r.remaining = r.gauge.remaining()
	}
}

// start begins to parse the following batch, unless that is under way.
func (r *readAhead) start() {
	if r.parsed != nil {
		return
	}
	r.parsed = make(chan error, 1)
	go func(limit mutlog.Limit, parsed chan<- error) { parsed <- r.log.Fill(&r.following, limit) }(r.limit(), r.parsed)
}

// next exchanges the batch in hand for the following one, and begins to parse the one after that.
func (r *readAhead) next(b *engine.Batch) {
	r.start()
	r.err, r.parsed = <-r.parsed, nil
	*b, r.following = r.following, *b
	if r.err == nil {
		r.hold(b)
		r.start()
	}
}

// stop waits until the log is no longer being read.
func (r *readAhead) stop() {
	if r.parsed != nil {
		r.err = <-r.parsed
	}
}
