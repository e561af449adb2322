package expiry

import (
	"container/heap"
	"math"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Due merges, oldest first, the stored times with those that a batch's mutations give.
type Due struct {
	db     *kv.DB
	stored *pebble.Iterator // at unseen, once open
	unseen Timed            // the stored times before this have been dealt with
	recent timeHeap
	Err    error
}

// NewDue starts at a time that no stored one is before. Close it after use.
func NewDue(db *kv.DB, oldest Timed) Due { return Due{db: db, unseen: oldest} }

// Add lists a time that a mutation has given.
func (d *Due) Add(t Timed) {
	d.recent = append(d.recent, t)
	heap.Fix(&d.recent, len(d.recent)-1)
}

// Peek returns the oldest time not yet dealt with, if it is no later than the horizon.
func (d *Due) Peek(horizon int64) (Timed, bool) {
	if horizon == mutation.NoTime {
		return Timed{}, false
	}
	if d.stored == nil && d.unseen.Time <= horizon {
		iter, err := d.db.NewIter(&pebble.IterOptions{LowerBound: d.unseen.append(nil), UpperBound: []byte{layout.EdgesByTime + 1}})
		if err != nil {
			d.Err = kv.ReadError(err)
			return Timed{}, false
		}
		d.stored = iter
		iter.First()
		d.readStored()
	}
	next := d.Oldest()
	return next, next.Time <= horizon
}

// Oldest returns a time that none still to be dealt with is before.
func (d *Due) Oldest() Timed {
	if len(d.recent) > 0 && d.recent[0].compare(d.unseen) < 0 {
		return d.recent[0]
	}
	return d.unseen
}

// Pop passes the time that peek returned.
func (d *Due) Pop(t Timed) {
	if t != d.unseen {
		heap.Pop(&d.recent)
		return
	}
	d.stored.Next()
	d.readStored()
}

func (d *Due) readStored() {
	d.unseen = Timed{Time: math.MaxInt64}
	if !d.stored.Valid() {
		d.Err = kv.ReadError(d.stored.Error())
	} else if next, ok := parseTimedEdge(d.stored.Key()[1:]); ok {
		d.unseen = next
	} else {
		d.Err = damage.Errorf("time entry %x", d.stored.Key())
	}
}

// Close ends the reading of stored times.
func (d *Due) Close() {
	if d.stored != nil {
		_ = d.stored.Close() // repeats the error of the last read, which was reported
	}
}

type timeHeap []Timed

func (h timeHeap) Len() int           { return len(h) }
func (h timeHeap) Less(i, j int) bool { return h[i].compare(h[j]) < 0 }
func (h timeHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *timeHeap) Push(x any)        { *h = append(*h, x.(Timed)) }
func (h *timeHeap) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}
