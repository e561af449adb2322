package synchronous

import (
	"github.com/sgpd/sgpd/mmapstate"
)

// A spillLayout says where the spill has each sum. A page is one iteration's sums of a run of
// vertices, in whole blocks. The file is cut into chunks of pages, and a chunk into iterations, so
// that a dense run writes long runs of pages. The zero value is no spill.
//
// A page could hold all iterations of fewer vertices instead. But on a web graph most vertices
// are in the frontier for only two or three iterations, so that would not read much less, and a
// dense run would have to write the file twice.
type spillLayout struct{ PageVertices, ChunkPages int64 }

// spanBlocks is the most blocks that are read or written at once, unless a page has more.
const spanBlocks = 8

// shortestChunk is in pages.
const shortestChunk = 128

// newSpillLayout makes chunks as long as wastes no more than a thirty-second of the file, up to 16 MiB an iteration.
func (a *Analysis) newSpillLayout(slots int64) spillLayout {
	l := spillLayout{PageVertices: int64(max(mmapstate.BlockNumbers/a.lanes, 1)), ChunkPages: shortestChunk}
	for l.ChunkPages < 4096 && 64*l.ChunkPages*l.PageVertices <= slots {
		l.ChunkPages *= 2
	}
	if a.env.Tuning.ForceParallel {
		l = spillLayout{PageVertices: min(l.PageVertices, 23), ChunkPages: 2}
	}
	return l
}

func (a *Analysis) pageBlocks() int {
	return (a.lanes + mmapstate.BlockNumbers - 1) / mmapstate.BlockNumbers
}

func (a *Analysis) spanNumbers() int { return max(spanBlocks, a.pageBlocks()) * mmapstate.BlockNumbers }

// spillBlocks returns the size of a spill for so many vertices.
func (a *Analysis) spillBlocks(l spillLayout, slots int64) int64 {
	return (slots/(l.PageVertices*l.ChunkPages) + 1) * l.ChunkPages * int64(a.iterations*a.pageBlocks())
}

func (a *Analysis) pageOf(v uint32) int64 { return int64(v / uint32(a.Spill.PageVertices)) }

// blockOf returns where a page starts.
func (a *Analysis) blockOf(iteration int, page int64) int64 {
	n := a.Spill.ChunkPages
	return ((page/n*int64(a.iterations)+int64(iteration-1))*n + page%n) * int64(a.pageBlocks())
}

// runEnd returns the page after the longest run, from a page on, that lies end to end and has at most so many blocks.
func (a *Analysis) runEnd(page int64, blocks int) int64 {
	return min(page+int64(max(blocks/a.pageBlocks(), 1)), (page/a.Spill.ChunkPages+1)*a.Spill.ChunkPages)
}

// nextRun returns the pages of the first of some ascending vertices, as far as they
// make one run, with gaps only during a sweep, and how many of the vertices are in them.
func (a *Analysis) nextRun(vertices []uint32, blocks int) (first, end int64, n int) {
	first = a.pageOf(vertices[0])
	end, limit, size := first+1, a.runEnd(first, blocks), a.Spill.PageVertices
	for n = 1; n < len(vertices); n++ {
		if v := int64(vertices[n]); v >= end*size {
			if v >= limit*size || v >= (end+1)*size && !a.sweeping {
				break
			}
			end = v/size + 1
		}
	}
	return first, end, n
}

// prefetchSpilled starts reading the pages of some ascending vertices, all at once.
func (a *Analysis) prefetchSpilled(iteration int, vertices []uint32) {
	for len(vertices) > 0 {
		first, end, n := a.nextRun(vertices, 8*spanBlocks)
		a.spillFile.Prefetch(a.blockOf(iteration, first), (end-first)*int64(a.pageBlocks()))
		vertices = vertices[n:]
	}
}

// pages returns the worker's memory for so many pages, and the numbers that each takes.
func (w *worker) pages(n int64) (span []int64, stride int) {
	if w.span == nil {
		w.span = alloc[int64](w, w.shared.spanNumbers())
	}
	stride = w.shared.pageBlocks() * mmapstate.BlockNumbers
	return w.span[:int(n)*stride], stride
}

// editSpilled shows edit the spilled sum of each of some ascending vertices, and
// writes back those that it reports changed. Nobody else may be at their pages.
func (w *worker) editSpilled(iteration int, vertices []uint32, edit func(i int, sum []int64) bool) error {
	a := w.shared
	size := uint32(a.Spill.PageVertices)
	for done := 0; done < len(vertices); {
		first, end, n := a.nextRun(vertices[done:], spanBlocks)
		span, stride := w.pages(end - first)
		if err := a.spillFile.Read(span, a.blockOf(iteration, first)); err != nil {
			return err
		}
		changed := false
		for i := done; i < done+n; i++ {
			at := vertices[i] - uint32(first)*size
			changed = edit(i, span[int(at/size)*stride+int(at%size)*a.lanes:][:a.lanes]) || changed
		}
		if changed {
			if err := a.spillFile.Write(span, a.blockOf(iteration, first)); err != nil {
				return err
			}
		}
		done += n
	}
	return nil
}

// eachSpan cuts a tile's sums into runs of pages. The tile starts a page, and ends one or the graph.
func (w *worker) eachSpan(iteration int, sums []int64, lo uint32, visit func(span, sums []int64, stride int, block int64) error) error {
	a := w.shared
	perPage := int(a.Spill.PageVertices) * a.lanes
	for page := a.pageOf(lo); len(sums) > 0; {
		pages := min(a.runEnd(page, spanBlocks)-page, int64((len(sums)+perPage-1)/perPage))
		span, stride := w.pages(pages)
		n := min(int(pages)*perPage, len(sums))
		if err := visit(span, sums[:n], stride, a.blockOf(iteration, page)); err != nil {
			return err
		}
		sums, page = sums[n:], page+pages
	}
	return nil
}

// writeTile writes a tile's sums to the spill.
func (w *worker) writeTile(iteration int, sums []int64, lo uint32) error {
	perPage := int(w.shared.Spill.PageVertices) * w.shared.lanes
	return w.eachSpan(iteration, sums, lo, func(span, sums []int64, stride int, block int64) error {
		for at := 0; len(sums) > 0; at += stride {
			n := copy(span[at:at+perPage], sums)
			clear(span[at+n : at+stride])
			sums = sums[n:]
		}
		return w.shared.spillFile.Write(span, block)
	})
}

// readTile is the reverse of writeTile.
func (w *worker) readTile(iteration int, sums []int64, lo uint32) error {
	w.readAhead(iteration, lo, len(sums)/w.shared.lanes)
	perPage := int(w.shared.Spill.PageVertices) * w.shared.lanes
	return w.eachSpan(iteration, sums, lo, func(span, sums []int64, stride int, block int64) error {
		err := w.shared.spillFile.Read(span, block)
		for at := 0; len(sums) > 0; at += stride {
			sums = sums[copy(sums, span[at:at+perPage]):]
		}
		return err
	})
}

// readAhead serves a dense pass. For each run of pages that starts in a tile, it prefetches one a little further on.
func (w *worker) readAhead(iteration int, lo uint32, vertices int) {
	const runsAhead = 2
	a := w.shared
	pages := min(a.Spill.ChunkPages, shortestChunk)
	size := a.Spill.PageVertices * pages
	for run := (int64(lo)+size-1)/size + runsAhead; (run-runsAhead)*size < int64(lo)+int64(vertices); run++ {
		if run*size < int64(a.props.Degrees.Len()) {
			a.spillFile.Prefetch(a.blockOf(iteration, run*pages), pages*int64(a.pageBlocks()))
		}
	}
}

// A sweep reads and writes the spill in order, with the pages that it does not need.
func (a *Analysis) setSweeping(sweeping bool) {
	a.sweeping = sweeping
	a.spillFile.SetInOrder(sweeping)
}

// fewestSwept is the fewest pages that are worth a sweep, which costs the checkpoint.
const fewestSwept = 4096

// chooseSweep precedes the edits of some ascending vertices. They are swept if they are on a third of the pages
// that they span. Keeping the checkpoint would scatter those pages, so it is given up.
func (a *Analysis) chooseSweep(vertices []uint32) error {
	sweep := false
	if choose := a.env.Tuning.Choose; choose != nil {
		sweep = choose(16*a.iterations) == 0
	} else if len(vertices) >= fewestSwept {
		pages, next, size := int64(0), int64(0), a.Spill.PageVertices
		for _, v := range vertices {
			if int64(v) >= next {
				pages, next = pages+1, (a.pageOf(v)+1)*size
			}
		}
		sweep = (pages >= fewestSwept || a.sweeping) && 3*pages*size >= next-int64(vertices[0])
	}
	if a.setSweeping(sweep); !sweep {
		return nil
	}
	return a.state.Abandon()
}
