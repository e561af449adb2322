package server

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
)

// A write is a batch on its way to the engine.
type write struct {
	batch *engine.Batch
	// early has it answered once it is durable, without waiting for results.
	early bool
	// ifPosition, if not nil, is where the batch's log must still be.
	ifPosition *[]byte
	// shares are released once the engine is done with the batch.
	shares []*share

	queued   time.Time
	answer   chan engine.Outcome
	answered bool
}

func (w *write) tell(o engine.Outcome) {
	if !w.answered {
		w.answered = true
		w.answer <- o
	}
}

// A queue feeds the engine from one goroutine. Whatever has arrived during one
// commit makes the next, so that the busier it is the more writes share a sync
// and a refinement.
type queue struct {
	engine  *engine.Engine
	metrics *metrics
	log     *slog.Logger
	clock   *view.ClockWatch
	writes  chan *write
	stopped chan struct{}
	// faulty says that the last commit failed through no fault of its batch.
	faulty atomic.Bool

	// The committer's own.
	next        *write // it did not fit the last group
	expected    int    // the size of the next group, if those answered come back
	lingerUntil time.Time
	failing     map[string]bool // the analyses whose failure has been logged
}

// startQueue makes a queue with capacity for as many writes as can exist at once.
func startQueue(e *engine.Engine, capacity int, m *metrics, log *slog.Logger) *queue {
	q := &queue{engine: e, metrics: m, log: log, clock: view.NewClockWatch(e.Status()), writes: make(chan *write, capacity), stopped: make(chan struct{})}
	go func() {
		defer close(q.stopped)
		for group := q.gather(); len(group) > 0; group = q.gather() {
			q.commit(group)
		}
	}()
	return q
}

// submit waits for the outcome of a write. Nothing cancels it.
func (q *queue) submit(w *write) engine.Outcome {
	w.queued, w.answer = time.Now(), make(chan engine.Outcome, 1)
	q.writes <- w
	return <-w.answer
}

// stop commits what is queued. No submit may follow.
func (q *queue) stop() {
	close(q.writes)
	<-q.stopped
}

// gather waits for a write, and returns it with those behind it that fit the
// engine's capacity for a batch. One with a condition goes alone.
func (q *queue) gather() []*write {
	first := q.next
	q.next = nil
	if first == nil {
		first = <-q.writes
		if first == nil {
			return nil
		}
	}
	group, capacity := []*write{first}, q.engine.BatchBytes()-first.batch.Bytes()
	for first.ifPosition == nil {
		w := q.another(len(group))
		if w == nil {
			break
		}
		capacity -= w.batch.Bytes()
		if capacity < 0 || w.ifPosition != nil {
			q.next = w
			break
		}
		group = append(group, w)
	}
	return group
}

// another returns the next write for a group of the given size, or nil. Clients
// that have just been answered tend to write again at once, so it lingers for
// them. Otherwise they would split into two groups that wait for each other.
func (q *queue) another(size int) *write {
	if len(q.writes) > 0 {
		return <-q.writes
	}
	wait := time.Until(q.lingerUntil)
	if size >= q.expected || wait <= 0 {
		return nil
	}
	select {
	case w := <-q.writes:
		return w
	case <-time.After(wait):
		return nil
	}
}

// Lingering takes a part of the time of the last commit, and so of the next.
const (
	lingerShare = 4
	mostLinger  = 20 * time.Millisecond
)

func (q *queue) commit(group []*write) {
	began := time.Now()
	q.clock.Reset(q.engine.Status()) // a request may have changed the window
	outcomes := q.apply(group)
	for i, o := range outcomes {
		if o.Err == nil && !o.Repeated {
			q.clock.Committed(group[i].batch)
		}
	}
	q.metrics.committed(group, outcomes)
	q.watch(outcomes)
	q.expected, q.lingerUntil = len(q.writes), time.Now().Add(min(time.Since(began)/lingerShare, mostLinger))
	for i, w := range group {
		for _, s := range w.shares {
			s.release()
		}
		if !w.answered {
			q.expected++
		}
		w.tell(outcomes[i])
	}
}

func (q *queue) apply(group []*write) []engine.Outcome {
	if err := q.checkPosition(group[0]); err != nil {
		return []engine.Outcome{{Err: err}}
	}
	batches := make([]*engine.Batch, len(group))
	for i, w := range group {
		batches[i] = w.batch
	}
	return q.engine.ApplyGroup(context.Background(), batches, func(durable []engine.Outcome) {
		for i, o := range durable {
			if group[i].early {
				o.Analyses = nil // the engine may yet write to them
				group[i].tell(o)
			}
		}
	})
}

// checkPosition keeps two replays of one log from both applying a batch.
func (q *queue) checkPosition(w *write) error {
	if w.ifPosition == nil {
		return nil
	}
	log, _ := mutation.BatchPosition(w.batch)
	stored, err := q.engine.Position(log)
	if err != nil || bytes.Equal(stored, *w.ifPosition) {
		return err
	}
	return problem(http.StatusConflict, api.PositionMoved, "the store has moved on in %s: another replay of it is running or has just run", log)
}

// watch logs each failure of an analysis once, and notes a fault of the store.
func (q *queue) watch(outcomes []engine.Outcome) {
	var last *engine.Outcome
	for i, o := range outcomes {
		if o.Err == nil && !o.Repeated {
			last = &outcomes[i]
			q.faulty.Store(false)
		} else if o.Err != nil && problemOf(o.Err).Code == api.Internal {
			q.faulty.Store(true)
		}
	}
	if last == nil {
		return
	}
	var failing map[string]bool
	for _, a := range last.Analyses {
		if a.Err == nil {
			continue
		}
		if !q.failing[a.Name] {
			q.log.Warn("analysis failed", "analysis", a.Name, "version", last.Version, "error", a.Err)
		}
		if failing == nil {
			failing = map[string]bool{}
		}
		failing[a.Name] = true
	}
	q.failing = failing
}

// A sink puts the batches of a source in the queue. Each source has a slot of its own there.
type sink struct {
	*engine.Engine
	queue *queue
}

func (s sink) Submit(ctx context.Context, b *engine.Batch) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return s.queue.submit(&write{batch: b}).Err
}
