package budget

import (
	"slices"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Share is the memory for computing a new analysis in the background, on a snapshot of the store.
type Share struct {
	// Total is all of it, and includes the parts below.
	Total Reservation
	// Rows counts the analysis's rows.
	Rows int64
	// Cache is the snapshot's partition cache, and Backlog the changes that are committed meanwhile.
	Cache, Backlog int64
}

// A Fit says how well the budget holds a share.
type Fit int

const (
	// TooLarge means that the analysis cannot be computed in the background.
	TooLarge Fit = iota
	// Tight leaves the snapshot, or the store, without the whole graph in its cache.
	Tight
	// Ample lets both cache the whole graph.
	Ample
)

// The least that a share can work with.
const (
	leastSnapshotCache = mib
	leastBacklog       = mib
)

// Resize returns a share with its total for an analysis on a graph, whose snapshot takes the given memory.
func (p *Planner[A]) Resize(s Share, a A, g graph.Summary, snapshot Reservation) Share {
	n := a.Need(Round(g))
	s.Total = snapshot
	s.Total.Mapped += s.Cache + n.Mapped + n.Zeroed + n.Scratch + min(s.Rows, 1)*n.RowOverhead + s.Rows*n.RowBytes
	s.Total.Heap += s.Backlog + n.Heap + n.Buffers.Bytes + a.SpecBytes() + int64(p.settings.Threads)*storage.CursorBytes
	return s
}

// ProposeShare finds the memory for computing added beside the current analyses.
// All is the analyses that there will be afterwards, added among them. It changes nothing.
func (p *Planner[A]) ProposeShare(current, all []A, added A, g graph.Summary, snapshot Reservation) (Share, Fit) {
	final, err := p.Propose(all, []A{added}, Request{Graph: g})
	if err != nil {
		return Share{}, TooLarge
	}
	leftBy := func(s Share) (Plan, bool) {
		job := p.job(current, Request{Graph: g})
		job.Beside = p.Resize(s, added, g, snapshot).Total
		// A lean plan would cost the running analyses their spills and checkpoints.
		left, ok := Make(p.settings.Budget, job)
		return left, ok && (!left.Lean || p.Plan().Lean)
	}
	share := Share{Rows: final.RowCounts[slices.Index(all, added)], Cache: leastSnapshotCache, Backlog: leastBacklog}
	left, ok := leftBy(share)
	if !ok && !added.Need(g).Demanded {
		share.Rows = 0 // it gains them afterwards
		left, ok = leftBy(share)
	}
	if !ok {
		return Share{}, TooLarge
	}
	whole, spare := storage.CachedBytes(g), left.Cache-leastSnapshotCache
	share.Backlog += min(max(spare/4, 0), 256*mib)
	share.Cache += min(max(spare/2, 0), whole)
	share = p.Resize(share, added, g, snapshot)
	if left, ok = leftBy(share); !ok {
		return Share{}, TooLarge
	}
	if min(share.Cache, left.Cache) < whole {
		return share, Tight
	}
	return share, Ample
}
