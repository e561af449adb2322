// Package budget divides a memory budget. Make divides it for one job, and a
// Planner decides when to divide it again as batches arrive. Neither allocates
// what it plans, so the same code plans a real run and a graph that does not exist.
package budget

import (
	"slices"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

const mib = 1 << 20

// What a process takes before it holds any graph.
const (
	// The runtime's structures, the libraries' tables, buffers for input and
	// output, and space for garbage between collections.
	baseHeapBytes = 8 * mib
	threadBytes   = storage.CursorBytes + 64<<10
	// Pebble's log and compaction buffers and open tables, beside its cache.
	pebbleHeapBytes = 2 * mib
)

// The least that lets each part work at all.
const (
	leastBatch      = mib
	leastOverlay    = mib
	leastCache      = mib
	leastDictionary = mib / 4
)

// A Job is everything that a budget must hold.
type Job struct {
	Threads int
	// Reserved is heap that the caller uses.
	Reserved int64
	// Graph should have been through Round.
	Graph graph.Summary
	// Batch is the bytes of the largest batch that must fit.
	Batch    int64
	Analyses []strategy.Need
	// Beside is memory that other work holds, such as an analysis that is being registered.
	Beside Reservation
	// Loading says that batches are only being stored, so that what analyses
	// would use goes to larger batches and rarer overlay compactions.
	Loading bool
}

// A Reservation is memory outside and inside the Go heap, in bytes.
type Reservation struct{ Mapped, Heap int64 }

// A Plan is what each part is granted, in bytes.
type Plan struct {
	Runtime, Pebble, Vertices, Working, Batch, Overlay, Dictionary, Rows, Cache int64
	// BatchShare is what Batch would be if the job named no batch.
	BatchShare int64
	// Lean says that the analyses which have a lean need get only that.
	Lean bool
	// RowCounts gives each analysis its rows.
	RowCounts []int64
	// Zeroed and Scratch are the shared arrays, which are part of Working.
	Zeroed, Scratch int64
	// Heap is the part of the whole that the Go runtime may take.
	Heap int64
}

// Round rounds a graph's counts up, so that a plan holds while the graph grows a little.
func Round(g graph.Summary) graph.Summary {
	r := graph.Summary{
		Vertices: strategy.Capacity(g.Vertices), Targets: strategy.Capacity(g.Targets), Edges: strategy.Capacity(g.Edges),
		Slots: strategy.Capacity(g.Slots), Partitions: strategy.Capacity(g.Partitions),
		Grouped: g.Grouped, Weighted: min(g.Weighted, 1), Undirected: g.Undirected, Clock: graph.Clock{Window: min(g.Window, 1)},
	}
	if g.PartitionBytes > 0 {
		r.PartitionBytes = strategy.Capacity(g.PartitionBytes)
	}
	r.Identity = r.Slots
	if g.Slots > g.Identity {
		r.Identity -= min(strategy.Capacity(g.Slots-g.Identity), r.Slots)
	}
	return r
}

// PebbleBytes returns the size of Pebble's cache, which is fixed when a store opens.
func PebbleBytes(budget int64) int64 { return min(max(budget/32, 4*mib), 512*mib) }

// An allocator hands out what is left of a budget.
type allocator struct{ left int64 }

// take grants bytes whether or not they are there.
func (a *allocator) take(bytes int64) int64 {
	a.left -= bytes
	return bytes
}

// upTo grants as much of bytes as is there.
func (a *allocator) upTo(bytes int64) int64 { return a.take(max(min(bytes, a.left), 0)) }

// withSlack adds what the collector needs beside live heap.
func withSlack(heap int64) int64 { return heap + heap/4 }

// base grants the runtime and Pebble.
func (p *Plan) base(a *allocator, threads int, reserved, budget int64) {
	heap := baseHeapBytes + withSlack(int64(threads)*threadBytes+reserved)
	p.Runtime = a.take(imageBytes() + heap + budget/128)
	if budget < startupBytes() {
		a.take(budget) // nothing fits
	}
	p.Pebble = a.take(withSlack(PebbleBytes(budget)) + pebbleHeapBytes)
	p.Heap = heap + pebbleHeapBytes
	if !pebbleOffHeap {
		p.Heap += withSlack(PebbleBytes(budget))
	}
}

// Make plans a job. It reports false if what the job cannot do without exceeds the budget.
// The plan is lean only if no other fits, or has the rows that the user asked for.
func Make(budget int64, job Job) (Plan, bool) {
	plan, ok := divide(budget, job, false)
	if ok && plan.hasDemandedRows(job) {
		return plan, true
	}
	if lean, leanOK := divide(budget, job, true); !ok || lean.hasDemandedRows(job) {
		return lean, leanOK
	}
	return plan, true
}

func (p *Plan) hasDemandedRows(job Job) bool {
	for i, n := range job.Analyses {
		if n.Demanded && p.RowCounts[i] < n.Rows {
			return false
		}
	}
	return true
}

// Granted returns the need of an analysis that the plan is made for.
func (p *Plan) Granted(n strategy.Need) strategy.Need {
	if p.Lean && n.Lean != nil {
		return *n.Lean
	}
	return n
}

// divide is Make, for lean needs or for the others.
//
// Memory goes, in this order, to the runtime and Pebble; to arrays by vertex;
// to rows that the user asked for; to shares for batches, the overlay, ids and
// a floor of cache; to some rows; to the cache, until it holds the graph packed;
// to rows; and to more cache. A list that must be read from disk costs a hundred
// times what a sum with no row does.
func divide(budget int64, job Job, lean bool) (Plan, bool) {
	a, g := &allocator{budget}, job.Graph
	p := Plan{Lean: lean, RowCounts: make([]int64, len(job.Analyses))}
	job.Analyses = slices.Clone(job.Analyses)
	for i, n := range job.Analyses {
		job.Analyses[i] = p.Granted(n)
	}
	p.base(a, job.Threads, job.Reserved, budget)

	mapped, heap := storage.ResidentBytes(g)
	mapped, heap = mapped+job.Beside.Mapped, heap+job.Beside.Heap
	working := strategy.Heap(job.Analyses)
	for _, n := range job.Analyses {
		mapped += n.Mapped
		p.Zeroed, p.Scratch = max(p.Zeroed, n.Zeroed), max(p.Scratch, n.Scratch)
	}
	p.Vertices, p.Working = a.take(mapped+withSlack(heap)), a.take(p.Zeroed+p.Scratch+withSlack(working))
	p.Batch, p.Overlay = a.take(withSlack(max(job.Batch, leastBatch))), a.take(withSlack(leastOverlay))
	// An export of the graph borrows the cache and the working arrays.
	p.Dictionary, p.Cache = a.take(leastDictionary), a.take(leastCache+max(storage.EdgesBytes(g)-p.Zeroed-p.Scratch, 0))
	if a.left < 0 {
		return p, false
	}

	p.grantRows(a, job.Analyses, true)
	spare := a.left
	batchShare, overlayShare := (spare+p.Batch)/8, spare/8
	if g.Window > 0 {
		batchShare *= 2 // an event takes many times the memory of a plain mutation
	}
	if job.Loading {
		batchShare, overlayShare = (spare+p.Batch)/4, spare/2
		if storage.CachedBytes(g) > spare/2 {
			overlayShare = spare * 5 / 8 // so small a cache would spare few reads
		}
	}
	p.BatchShare = min(max(batchShare, withSlack(leastBatch)), 256*mib)
	p.Batch += a.upTo(p.BatchShare - p.Batch)
	p.Dictionary += a.upTo(min(max(spare/4, min(overlayShare, spare/2)), 64*(g.Slots-g.Identity)))
	p.Overlay += a.upTo(min(overlayShare, 1024*mib))
	p.Cache += a.upTo(min(spare/8, storage.CachedBytes(g)))
	// Without a spill, and with too few rows, a rebuild does not end.
	p.Cache += a.upTo(min(a.left-firstRows(job.Analyses, a.left), storage.PackedBytes(g)-p.Cache-p.lendable()))
	p.grantRows(a, job.Analyses, false)
	p.Cache += a.upTo(a.left)

	// Cached blocks have their headers in the heap.
	p.Heap += withSlack(heap) + withSlack(working) + p.Batch + p.Overlay + p.Cache/64
	return p, true
}

// lendable returns the memory of batches and of the overlay that the cache has while batches are small.
func (p *Plan) lendable() int64 { return p.Batch*2/3 + p.Overlay*3/4 }

// CachedShare returns the part of a graph that the cache holds packed while batches are small.
func (p *Plan) CachedShare(g graph.Summary) float64 {
	return min(float64(p.Cache+p.lendable())/float64(storage.PackedBytes(g)), 1)
}

// firstRows returns the bytes, of those that are left, for the rows that come before the cache. An analysis that cannot
// spill gets a third of its rows. One that can gets a few if they are cheap: most of the pages of a spill that
// a small batch would read are for vertices with many in-edges.
func firstRows(needs []strategy.Need, left int64) int64 {
	var needed, helpful int64
	for _, n := range needs {
		switch {
		case n.Demanded || n.Rows == 0:
		case n.Spills:
			helpful += n.RowOverhead + n.Rows/25*n.RowBytes
		default:
			needed += n.RowOverhead + n.Rows/3*n.RowBytes
		}
	}
	if 2*helpful > left {
		return needed
	}
	return needed + helpful
}

// Usable returns what may be live of a heap grant, leaving its slack.
func Usable(grant int64) int64 { return grant - grant/5 }

// UsableOverlay is Usable for the overlay. Its many small lists leave gaps in the
// heap as they grow, and a batch takes it past its limit until the compaction that follows.
func UsableOverlay(grant int64) int64 { return grant * 5 / 8 }

// grantRows serves the analyses that demand their rows, or the others. When
// there is too little, each gets the same share of the rows that it can use.
func (p *Plan) grantRows(a *allocator, needs []strategy.Need, demanded bool) {
	served := make([]bool, len(needs))
	for i, n := range needs {
		served[i] = n.Demanded == demanded && n.Rows > 0
	}
	for {
		overhead, wanted := int64(0), 0.0
		for i, n := range needs {
			if served[i] {
				overhead, wanted = overhead+n.RowOverhead, wanted+float64(n.Rows)*float64(n.RowBytes)
			}
		}
		share, starved := min(float64(a.left-overhead)/wanted, 1), -1
		for i, n := range needs {
			if served[i] && int64(share*float64(n.Rows)) < max(n.FewestRows, 1) &&
				(starved < 0 || n.Rows*n.RowBytes > needs[starved].Rows*needs[starved].RowBytes) {
				starved = i
			}
		}
		if starved >= 0 {
			served[starved] = false
			continue
		}
		for i, n := range needs {
			if served[i] {
				p.RowCounts[i] = int64(share * float64(n.Rows))
				p.Rows += a.take(n.RowOverhead + p.RowCounts[i]*n.RowBytes)
			}
		}
		return
	}
}

// ForImport returns the bytes that a bulk import may use for its buffers, and
// the heap that the runtime may take.
func ForImport(budget int64, threads int, reserved int64) (buffers, heap int64, ok bool) {
	a := &allocator{budget}
	var p Plan
	p.base(a, threads, reserved, budget)
	// Merging holds its readers, up to a quarter of the buffers, in the heap.
	return a.left, p.Heap + min(max(a.left/8, 4*mib), 256*mib), a.left >= storage.MinImportBytes
}

// ForRecovery returns the bytes that opening a store may use after a crash, and the
// heap that the runtime may take meanwhile. A budget that holds no job still gets a little.
func ForRecovery(budget int64, threads int, reserved int64) (bytes, heap int64) {
	a := &allocator{budget}
	var p Plan
	p.base(a, threads, reserved, budget)
	bytes = max(a.left, 4*mib)
	return bytes, p.Heap + bytes*3/4
}

// Spare returns what a budget leaves to a process that opens no store.
func Spare(budget int64, threads int, reserved int64) int64 {
	a := &allocator{budget}
	var p Plan
	p.base(a, threads, reserved, budget)
	return a.left + p.Pebble
}

// Least returns the smallest whole number of MiB that fits.
func Least(fits func(budget int64) bool) int64 {
	hi := int64(1)
	for hi < 1<<42 && !fits(hi*mib) {
		hi *= 2
	}
	for lo := hi / 2; hi-lo > 1; {
		if mid := (lo + hi) / 2; fits(mid * mib) {
			hi = mid
		} else {
			lo = mid
		}
	}
	return hi * mib
}
