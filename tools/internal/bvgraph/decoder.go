package bvgraph

import (
	"errors"
	"fmt"
)

var errOrder = errors.New("a successor is listed twice")

// An interval is the successors from start up to, but not including, end.
type interval struct{ start, end uint32 }

// A decoder turns records into successor lists, in node order.
type decoder struct {
	parameters
	bits     *bitReader
	ring     listRing
	runs     []interval
	arcsLeft uint64
}

func newDecoder(p parameters, bits *bitReader, memory int64) *decoder {
	return &decoder{parameters: p, bits: bits, ring: newListRing(p.window, memory), arcsLeft: p.arcs}
}

// next decodes node x. The list is valid until the next call.
func (d *decoder) next(x uint64) ([]uint32, error) {
	list, err := d.record(x)
	if d.bits.err != nil {
		return nil, d.bits.err // the cause of whatever else went wrong
	}
	return list, err
}

func (d *decoder) record(x uint64) ([]uint32, error) {
	degree := d.bits.read(d.outdegrees)
	if degree > min(d.nodes, d.arcsLeft) {
		return nil, fmt.Errorf("outdegree %d does not fit the declared %d nodes and %d arcs", degree, d.nodes, d.arcs)
	}
	d.arcsLeft -= degree
	list, err := d.ring.claim(int(degree))
	if err != nil {
		return nil, fmt.Errorf("%w: give a larger one, unless the file is damaged", err)
	} else if degree == 0 {
		return nil, nil
	}
	copied, err := d.copyBlocks(x, list)
	if err != nil || copied == len(list) {
		return list, err
	}
	residuals, err := d.readIntervals(x, uint64(len(list)-copied))
	if err != nil {
		return nil, err
	}
	return list, d.merge(x, list, copied, residuals)
}

// copyBlocks puts what x takes from an earlier node at the start of list.
func (d *decoder) copyBlocks(x uint64, list []uint32) (int, error) {
	if d.window == 0 {
		return 0, nil
	}
	back := d.bits.read(d.references)
	if back == 0 {
		return 0, nil
	}
	if back > min(d.window, x) {
		return 0, fmt.Errorf("a reference goes %d nodes back, outside the window", back)
	}
	from, copied := d.ring.lists[d.ring.slotBack(int(back))], 0
	blocks := d.bits.read(d.blockCount)
	for i := uint64(0); i <= blocks; i++ {
		length := uint64(len(from)) // the last stretch is implied
		if i < blocks {
			length = d.bits.read(d.blocks) + min(i, 1)
			if length > uint64(len(from)) {
				return 0, errors.New("copy blocks are longer than the list that they refer to")
			}
		}
		if i%2 == 0 {
			if int(length) > len(list)-copied {
				return 0, errors.New("copy blocks exceed the outdegree")
			}
			copied += copy(list[copied:], from[:length])
		}
		from = from[length:]
	}
	return copied, nil
}

// readIntervals fills d.runs, and returns how many successors are still missing.
func (d *decoder) readIntervals(x, missing uint64) (uint64, error) {
	d.runs = d.runs[:0]
	if d.minInterval == 0 {
		return missing, nil
	}
	count := d.bits.read(d.intervals)
	if count > missing || count*d.minInterval > missing {
		return 0, errors.New("intervals exceed the outdegree")
	}
	if int(count) > cap(d.runs) {
		if err := d.ring.reserve(8 * int64(int(count)-cap(d.runs))); err != nil {
			return 0, err
		}
		d.runs = make([]interval, 0, count)
	}
	var end uint64
	for i := range count {
		start := d.bits.read(d.intervals)
		if i == 0 {
			start = unfold(x, start)
		} else {
			start += end + 1
		}
		length := d.bits.read(d.intervals) + d.minInterval
		if length > missing {
			return 0, errors.New("intervals exceed the outdegree")
		}
		end = start + length
		if start >= d.nodes || end > d.nodes {
			return 0, fmt.Errorf("an interval lies outside the %d nodes", d.nodes)
		}
		missing -= length
		d.runs = append(d.runs, interval{uint32(start), uint32(end)})
	}
	return missing, nil
}

// merge reads the residuals and merges them with d.runs and the copied
// successors. Those move to the end of list first, where writing from the
// front never overtakes them.
func (d *decoder) merge(x uint64, list []uint32, copied int, residuals uint64) error {
	const none = 1 << 63
	in, out := len(list)-copied, 0
	copy(list[in:], list[:copied])
	runs, residual := d.runs, uint64(none)
	if residuals > 0 {
		residual = unfold(x, d.bits.read(d.residuals))
	}
	for residuals > 0 || len(runs) > 0 {
		var run interval
		switch {
		case residuals > 0 && residual >= d.nodes:
			return fmt.Errorf("a successor lies outside the %d nodes", d.nodes)
		case len(runs) > 0 && uint64(runs[0].start) < residual:
			run, runs = runs[0], runs[1:]
		default:
			run = interval{uint32(residual), uint32(residual) + 1}
			residuals--
			if residuals > 0 {
				residual += d.bits.read(d.residuals) + 1
			} else {
				residual = none
			}
		}
		for ; in < len(list) && list[in] < run.start; in, out = in+1, out+1 {
			list[out] = list[in]
		}
		if out > 0 && list[out-1] >= run.start || in < len(list) && list[in] < run.end {
			return errOrder
		}
		for v := run.start; v < run.end; v, out = v+1, out+1 {
			list[out] = v
		}
	}
	return nil
}

// unfold adds to x the signed number that z stands for. A negative sum wraps
// to a number above every node.
func unfold(x, z uint64) uint64 { return x + (z>>1 ^ -(z & 1)) }
