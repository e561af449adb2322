package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/table"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

// What things cost in memory.
const (
	// A connection has its buffers, its stack, a short head and a spool's memory.
	connectionBytes = 40 * kib
	tlsBytes        = 48 * kib
	uploadBytes     = 96 * kib  // a gzip window and a buffer
	listenerBytes   = 128 * kib // a watcher and a piece of an event
	exportBytes     = 192 * kib
	rowsBytes       = 96 * kib  // the buffers of a reply of rows
	rowBytes        = 64        // an id in a request, or a change in a reply, without its text
	rankBytes       = 32        // a row that the engine is ranking
	tieBytes        = 144 * kib // the ids that the engine holds to break a tie
	laneBytes       = 576       // a column of results, in a row and in a block of a frozen version
	vertexBytes     = 96 * kib  // the buffers of a vertex's attributes and reply
	neighborBytes   = 96        // in a page, without the text of its id
	pageIDBytes     = 272 * kib // the text of the ids in a page
	specGrowth      = 2         // a spec is kept as text, and as the numbers that it lists
	fixedBytes      = 512 * kib // the history, one status and one page of metrics
)

// maxHeaderBytes lets the longest id be percent-encoded whole.
const maxHeaderBytes = 3 * mutation.MaxIDLength

// limits bound all the memory that requests can take. They are scaled to the budget.
type limits struct {
	// connections is wantedConnections, unless the limit on open files allows fewer.
	connections, wantedConnections int

	longHeads int   // being read at once
	queued    int   // requests in the queue or being committed
	body      int64 // of one request, unpacked, and of all the specs together
	batch     int64 // the Batch.Bytes of one request
	effects   int64 // the changes in one reply to what-if
	reserved  int64 // everything together

	// Each of these is in bytes.
	bodies  *pool // bodies being parsed, batches until they are applied, and writers of Parquet
	heads   *pool // long heads, while their requests last
	uploads *pool // long bodies on their way to disk
	streams *pool // exports and backups, while they are made
	reads   *pool // replies of rows and vertices, while they are made

	// Each of these is the part of a pool above that one kind of request may take, in bytes.
	longReads *pool // of reads, so that short ones go on
	downloads *pool // of streams, for exports that go straight to their client, who may be slow

	// Each of these counts requests.
	writers   *pool
	listeners *pool
	chores    *pool // those that take the engine's writer for long
	additions *pool // of analyses, which must leave chores free for a drop
	trials    *pool // what-if
	backups   *pool // each is a copy of the store on disk
	lookups   *pool // of a vertex in the graph
	scrapes   *pool // of metrics
}

func newLimits(c Config) *limits {
	budget := c.Engine.Budget
	share := func(of, least, most int64) int64 { return min(max(budget/of, least), most) }
	l := &limits{
		wantedConnections: cmp.Or(c.MaxConnections, int(share(2*mib, 64, 4096))),
		body:              cmp.Or(c.MaxBody, share(256, 256*kib, 64*mib)),
		effects:           share(512, 256*kib, 4*mib),
		longHeads:         int(share(256*mib, 1, 16)),
	}
	l.connections = min(l.wantedConnections, connectionsWithin(descriptorLimit(), len(c.Sources)))
	// Some connections always remain for reads.
	l.queued, l.batch = max(l.connections*5/8, 1), 8*l.body
	l.writers = newPool("writes are waiting", int64(l.queued))
	l.listeners = newPool("listeners are connected", int64(max(l.connections/8, 1)))
	l.chores, l.trials = newPool("long jobs are waiting", 4), newPool("what-ifs are waiting", 1)
	l.additions = newPool("analyses are being added", 4)
	l.lookups = newPool("vertices are being read", 1)
	l.backups, l.scrapes = newPool("backups are running", 4), newPool("metrics are being read", 1)

	l.bodies = newPool("large requests are under way", max(l.body+held(l.batch), table.Parquet.Memory()+exportBytes)+l.body/2)
	l.heads = newPool("requests with long heads are under way", share(512, longHeadBytes, 64*mib))
	l.uploads = newPool("bodies are being sent", share(512, 4*uploadBytes, 64*uploadBytes))
	l.streams = newPool("exports are running", share(512, 4*exportBytes, 64*exportBytes))
	l.reads = newPool("long reads are running", share(256, mib, 64*mib))
	l.longReads, l.downloads = newPool(l.reads.what, l.reads.size*5/8), newPool(l.streams.what, l.streams.size/2)
	// Slow clients cannot fill these, so a request that waits its turn will get it.
	for _, p := range []*pool{l.reads, l.longReads, l.streams, l.lookups} {
		p.patience = max(c.Timeout, patience)
	}

	each := int64(connectionBytes)
	if c.Access.Certificate != nil {
		each += tlsBytes
	}
	l.reserved = fixedBytes + int64(l.connections)*each + l.listeners.size*listenerBytes + l.effects +
		int64(l.longHeads)*longHeadBytes + l.heads.size + specGrowth*l.body +
		l.bodies.size + l.uploads.size + l.streams.size + l.reads.size
	return l
}

// raiseNeed amends a refusal for want of memory. The engine takes the daemon's
// reserve as fixed, but a larger budget brings larger limits with it.
func (s *Server) raiseNeed(err error) error {
	refusal, ok := errors.AsType[*engine.BudgetError](err)
	if !ok {
		return err
	}
	reserved := func(budget int64) int64 {
		other := s.config
		other.Engine = engine.Options{Budget: budget}
		return newLimits(other).reserved
	}
	// The engine adds to whatever is reserved, but less than as much again.
	raised, before := *refusal, reserved(refusal.Budget)
	for last := int64(0); raised.Minimum > last; {
		last = raised.Minimum
		raised.Minimum = refusal.Minimum + (2*max(reserved(last)-before, 0)+mib-1)/mib*mib
	}
	if cause, last := strings.CutSuffix(err.Error(), refusal.Error()); last {
		return fmt.Errorf("%s%w", cause, &raised)
	}
	return &raised
}

// held returns what a batch of the given Bytes takes before the engine has it.
func held(batchBytes int64) int64 { return batchBytes / 2 }

// patience is how long a request waits for memory, or for the store to open.
const patience = 2 * time.Second

// A pool is a bounded amount of something that requests take and give back.
type pool struct {
	what string // completes "too many …"
	size int64
	free *semaphore.Weighted
	// patience is how long take waits.
	patience time.Duration
}

func newPool(what string, size int64) *pool {
	return &pool{what, size, semaphore.NewWeighted(size), patience}
}

// A share is part of a pool. One goroutine uses it at a time.
type share struct {
	pool *pool
	size int64
}

// take waits for n, or for the whole pool if that is less.
func (p *pool) take(ctx context.Context, n int64) (*share, error) {
	n = min(n, p.size)
	if n == 0 || p.free.TryAcquire(n) {
		return &share{p, n}, nil
	}
	wait, cancel := context.WithTimeout(ctx, p.patience)
	defer cancel()
	if p.free.Acquire(wait, n) == nil {
		return &share{p, n}, nil
	}
	return nil, cmp.Or(ctx.Err(), p.busy())
}

// takeNow is take without the wait.
func (p *pool) takeNow(n int64) (*share, error) {
	n = min(n, p.size)
	if n > 0 && !p.free.TryAcquire(n) {
		return nil, p.busy()
	}
	return &share{p, n}, nil
}

func (p *pool) busy() error {
	return problem(http.StatusTooManyRequests, api.Busy, "too many %s: try again shortly", p.what)
}

// shrink gives back all but n.
func (s *share) shrink(n int64) {
	if n < s.size {
		s.pool.free.Release(s.size - n)
		s.size = n
	}
}

func (s *share) release() { s.shrink(0) }
