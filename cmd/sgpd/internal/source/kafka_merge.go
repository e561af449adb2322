package source

import (
	"container/heap"
	"context"
	"fmt"
	"math"
)

type recordKind uint8

const (
	recordValue     recordKind = iota
	recordUnread               // its value is larger than the partition's share, and is fetched in its turn
	recordTooLong              // its value is the start of a longer one
	recordPassed               // a transaction's marker, or records that it aborted
	recordExpired              // offsets before the oldest that the broker has
	recordCompacted            // offsets that are missing between others
)

// A record stands for the offsets from the one before it up to last.
type record struct {
	last   int64
	time   int64 // least for those with no place in the order
	epoch  int32
	length int32 // of its whole value
	kind   recordKind
}

const (
	recordBytes = 32
	noTime      = math.MinInt64
)

// A partition has a queue of records for the offsets next..queued.
type partition struct {
	id                int32
	leader            leader
	next, queued, end int64

	records []record
	values  []byte
	head    int // in records
	taken   int // of values
}

func (p *partition) drained() bool { return p.head == len(p.records) }

// clear empties the queue, and lets go of what a large value has grown.
func (p *partition) clear(share int) {
	p.records, p.values, p.head, p.taken, p.queued = p.records[:0], p.values[:0], 0, 0, p.next
	if cap(p.values)+cap(p.records)*recordBytes > 2*share {
		p.records, p.values = nil, nil
	}
}

// share returns the bytes of one partition's queue.
func (t *topic) share() int { return queueBytes / len(t.partitions) }

// ready returns the partitions to take records from. A strict order needs the
// next record of every one, to know which is the earliest.
func (t *topic) ready() (ready []*partition) {
	for _, p := range t.partitions {
		if p.next < p.end {
			ready = append(ready, p)
		} else if t.strict {
			return nil
		}
	}
	return ready
}

// heads is a heap of partitions by the time of their next record.
type heads []*partition

func (h heads) Len() int      { return len(h) }
func (h heads) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *heads) Push(p any)   { *h = append(*h, p.(*partition)) }

func (h heads) Less(i, j int) bool {
	a, b := h[i].records[h[i].head].time, h[j].records[h[j].head].time
	return a < b || a == b && h[i].id < h[j].id
}

func (h *heads) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// merge gives the writer records until it is full or none is ready, each time
// the earliest of the partitions' next ones. That choice depends on the offsets
// alone, so it goes on the same way after a restart, whatever the clocks did.
func (t *topic) merge(ctx context.Context, ready heads) error {
	if err := t.refill(ctx, ready, false); err != nil {
		return err
	}
	heap.Init(&ready)
	for len(ready) > 0 && !t.writer.full() {
		p := ready[0]
		if p.records[p.head].kind == recordUnread {
			p.clear(t.share())
			if err := t.refill(ctx, ready[:1], true); err != nil {
				return err
			}
		}
		if err := t.take(p); err != nil {
			return err
		}
		if p.next >= p.end {
			heap.Pop(&ready)
			if t.strict {
				break
			}
			continue
		}
		if p.drained() {
			if err := t.refill(ctx, ready[:1], false); err != nil {
				return err
			}
		}
		heap.Fix(&ready, 0)
	}
	return nil
}

// take moves a partition's next record to the writer.
func (t *topic) take(p *partition) error {
	r := p.records[p.head]
	m := message{lane: p.id, offset: r.last, stamp: int64(r.epoch) + 1, silent: r.kind == recordPassed}
	length := int(r.length)
	if r.kind == recordTooLong {
		m.cause, length = errTooLong(length), maxQuoted+1
	}
	if r.kind != recordExpired && r.kind != recordCompacted {
		t.writer.push(m, p.values[p.taken:p.taken+length])
	} else if err := t.takeGap(p, r); err != nil {
		return err
	}
	p.next, p.head, p.taken = r.last+1, p.head+1, p.taken+length
	if p.drained() {
		p.clear(t.share())
	}
	return nil
}

// takeGap stops at offsets that the broker no longer has, or sets them aside.
func (t *topic) takeGap(p *partition, r record) error {
	what := fmt.Sprintf("the offsets %d to %d of partition %d", p.next, r.last, p.id)
	if r.kind == recordExpired {
		return t.gap(t.writer, p.id, r.last, what)
	}
	const why = "removed by compaction before this store read them. Compaction also removes aborted transactions and transaction markers, " +
		"so nothing may be lost, but the broker does not say what the offsets held"
	return t.passGap(t.writer, p.id, r.last, fmt.Errorf("%s are gone, %s", what, why), seedOrSkip)
}
