package bvgraph

import (
	"fmt"
	"math"
)

const (
	minInterval     = 4
	maxWrittenZeta  = 7 // the Rust library has no code beyond it
	maxWrittenReach = 1024

	// scratchBytes bounds what encoding takes for each entry of the longest
	// list: its blocks, its uncopied part and its bits, with space to grow.
	scratchBytes = 24
)

// A Coding holds the choices that trade a graph's size against the time to write and to read it.
type Coding struct {
	Window       int // how many lists back a reference may point; 0 for no references
	MaxChain     int // the longest chain of references; 0 for no limit
	Zeta         int // k of the residuals' code
	LittleEndian bool
}

// DefaultCoding returns the defaults of both WebGraph libraries.
func DefaultCoding() Coding { return Coding{Window: 7, MaxChain: 3, Zeta: 3} }

// Validate reports choices that are out of range.
func (c Coding) Validate() error {
	switch {
	case c.Window < 0 || c.Window > maxWrittenReach:
		return fmt.Errorf("the BVGraph window %d is not from 0 to %d", c.Window, maxWrittenReach)
	case c.MaxChain < 0 || c.MaxChain > math.MaxInt32:
		return fmt.Errorf("the BVGraph chain length %d is not from 0 to %d", c.MaxChain, math.MaxInt32)
	case c.Zeta < 1 || c.Zeta > maxWrittenZeta:
		return fmt.Errorf("the BVGraph zeta parameter %d is not from 1 to %d", c.Zeta, maxWrittenZeta)
	}
	return nil
}

func (c Coding) maxChain() int {
	if c.MaxChain == 0 {
		return math.MaxInt32
	}
	return c.MaxChain
}

// The statistics that a .properties file gives.
const (
	outdegreeBits = iota
	referenceBits
	blockBits
	intervalBits
	residualBits
	copiedArcs
	intervalArcs
	residualArcs
	statistics
)

// An Encoder compresses the lists of consecutive nodes into memory. Several can
// work at once on different stretches of a graph, for a Writer to join.
type Encoder struct {
	coding           Coding
	zetaBits         [64]uint8
	ring             listRing
	depths           []int  // of the chain that ends in each slot
	first, node      uint64 // references reach no further back than first
	records, offsets bitBuffer
	counts           [statistics]uint64
	blocks, rest     []uint32 // what compare found
}

// NewEncoder returns an encoder at node 0, for a valid coding. Beside its
// output it takes at most the given bytes, and only as long lists need them.
func NewEncoder(c Coding, memory int64) *Encoder {
	return &Encoder{
		coding: c, zetaBits: zetaBits(uint(c.Zeta)), records: bitBuffer{little: c.LittleEndian},
		ring: newListRing(uint64(c.Window), memory), depths: make([]int, c.Window+1),
	}
}

// Start begins a stretch at the given node.
func (e *Encoder) Start(node uint64) { e.first, e.node = node, node }

// Add encodes the next node, whose successors are strictly ascending.
func (e *Encoder) Add(successors []uint32) error {
	list, err := e.ring.claim(len(successors))
	if grow := len(list) - cap(e.rest); err == nil && grow > 0 {
		if err = e.ring.reserve(scratchBytes * int64(grow)); err == nil {
			e.rest = make([]uint32, len(list))
		}
	}
	if err != nil {
		return fmt.Errorf("compress vertex %d: %w", e.node, err)
	}
	copy(list, successors)
	start := e.records.length()
	e.record(list)
	e.offsets.gamma(e.records.length() - start)
	e.node++
	return nil
}

func (e *Encoder) record(list []uint32) {
	out, mark := &e.records, e.records.length()
	account := func(part int) {
		e.counts[part] += out.length() - mark
		mark = out.length()
	}
	out.gamma(uint64(len(list)))
	account(outdegreeBits)
	if len(list) == 0 {
		return
	}
	back := 0
	if e.coding.Window > 0 {
		back = e.bestReference(list)
		out.unary(uint64(back))
		account(referenceBits)
	}
	e.depths[e.ring.slot] = 0
	if back > 0 {
		from := e.ring.slotBack(back)
		e.depths[e.ring.slot] = e.depths[from] + 1
		e.compare(list, e.ring.lists[from])
		out.gamma(uint64(len(e.blocks)))
		for _, length := range e.blocks {
			out.gamma(uint64(length))
		}
		account(blockBits)
		e.counts[copiedArcs] += uint64(len(list) - len(e.rest))
		list = e.rest
		if len(list) == 0 {
			return
		}
	}
	residuals := e.intervals(list)
	account(intervalBits)
	for i, v := range residuals {
		if i == 0 {
			out.zeta(zigzag(e.node, v), uint(e.coding.Zeta))
		} else {
			out.zeta(uint64(v-residuals[i-1]-1), uint(e.coding.Zeta))
		}
	}
	account(residualBits)
	e.counts[intervalArcs] += uint64(len(list) - len(residuals))
	e.counts[residualArcs] += uint64(len(residuals))
}

// bestReference returns how far back the list lies that leaves the fewest bits
// to write, the nearest on a tie, or 0 for none.
func (e *Encoder) bestReference(list []uint32) (best int) {
	fewest := e.uncopiedBits(list)
	for back := 1; back <= int(min(uint64(e.coding.Window), e.node-e.first)) && back < fewest; back++ {
		slot := e.ring.slotBack(back)
		from := e.ring.lists[slot]
		if len(from) == 0 || e.depths[slot] >= e.coding.maxChain() {
			continue
		}
		e.compare(list, from)
		if len(e.rest) == len(list) {
			continue
		}
		size := back + gammaBits(uint64(len(e.blocks)))
		for _, length := range e.blocks {
			size += gammaBits(uint64(length))
		}
		if size < fewest {
			size += e.uncopiedBits(e.rest)
			if size < fewest {
				best, fewest = back, size
			}
		}
	}
	return best
}

// compare sets e.blocks to the stretches of from that list alternately takes
// and drops, as they are stored, and e.rest to what from does not have.
func (e *Encoder) compare(list, from []uint32) {
	blocks, rest := e.blocks[:0], e.rest[:len(list)]
	i, kept, start, taking := 0, 0, 0, true
	for j, v := range from {
		for ; i < len(list) && list[i] < v; i, kept = i+1, kept+1 {
			rest[kept] = list[i]
		}
		shared := i < len(list) && list[i] == v
		if shared != taking {
			blocks, start, taking = append(blocks, uint32(j-start)), j+1, shared
		}
		if shared {
			i++
		} else if i == len(list) {
			break
		}
	}
	e.blocks, e.rest = blocks, rest[:kept+copy(rest[kept:], list[i:])]
}

// intervalAt returns the length of the interval that starts at list[i], or 0.
func intervalAt(list []uint32, i int) int {
	if i+minInterval > len(list) || list[i+minInterval-1]-list[i] != minInterval-1 {
		return 0
	}
	end := i + minInterval
	for end < len(list) && list[end] == list[end-1]+1 {
		end++
	}
	return end - i
}

// uncopiedBits returns the size of list as intervals and residuals.
func (e *Encoder) uncopiedBits(list []uint32) (size int) {
	if len(list) == 0 {
		return 0
	}
	var intervals, end uint64
	previous := -1 // the last residual
	for i := 0; i < len(list); {
		v := list[i]
		if length := intervalAt(list, i); length > 0 {
			size += gammaBits(e.intervalStart(v, intervals, end)) + gammaBits(uint64(length-minInterval))
			intervals, end, i = intervals+1, uint64(v)+uint64(length), i+length
			continue
		}
		gap := uint64(int(v) - previous - 1)
		if previous < 0 {
			gap = zigzag(e.node, v)
		}
		size, previous, i = size+int(e.zetaBits[log2(gap+1)&63]), int(v), i+1
	}
	return size + gammaBits(intervals)
}

// intervalStart returns what is stored for an interval that follows so many others, the last up to end.
func (e *Encoder) intervalStart(start uint32, others, end uint64) uint64 {
	if others == 0 {
		return zigzag(e.node, start)
	}
	return uint64(start) - end - 1
}

// intervals writes those of list, which may be e.rest, and returns its residuals.
func (e *Encoder) intervals(list []uint32) []uint32 {
	var count, end uint64
	for i := 0; i < len(list); {
		length := intervalAt(list, i)
		count, i = count+uint64(min(length, 1)), i+max(length, 1)
	}
	e.records.gamma(count)
	if count == 0 {
		return list
	}
	residuals := e.rest[:0]
	for i, written := 0, uint64(0); i < len(list); {
		length := intervalAt(list, i)
		if length == 0 {
			residuals, i = append(residuals, list[i]), i+1
			continue
		}
		e.records.gamma(e.intervalStart(list[i], written, end))
		e.records.gamma(uint64(length - minInterval))
		written, end, i = written+1, uint64(list[i])+uint64(length), i+length
	}
	return residuals
}

// zigzag returns the natural number that stands for v-x.
func zigzag(x uint64, v uint32) uint64 {
	difference := int64(v) - int64(x)
	return uint64(difference<<1 ^ difference>>63)
}
