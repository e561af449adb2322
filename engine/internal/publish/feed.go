package publish

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/storage/graph"
)

// linger is how long changes are still recorded after the last subscriber has left, so that it can come back.
const linger = 5 * time.Minute

// A feed records an output's changes for its subscribers. The output's lock guards it.
type feed struct {
	*journal
	subscribers int
	left        time.Time
	ended       bool
	err         error         // why the last entry could not be kept
	wake        chan struct{} // closed, and replaced, after each version
}

// newFeed starts a feed after a version. Tests ask for tiny files, to reach the journal's limits.
func newFeed(v *View, tiny bool) *feed {
	segment := int64(usualSegmentBytes)
	if tiny {
		segment = 256
	}
	return &feed{journal: newJournal(v.scratch, len(v.Layout.Columns), v.Version, segment), wake: make(chan struct{})}
}

func (f *feed) abandoned() bool { return f.subscribers == 0 && time.Since(f.left) > linger }

func (o *Output) endFeedUnless(keep bool) {
	if f := o.feed; f != nil && !keep {
		f.Close()
		f.ended, o.feed = true, nil
		close(f.wake)
	}
}

// An entry records what one version changes.
type entry struct {
	feed          *feed
	out           *Output
	delta         *graph.Delta
	before, after *View
	// When the divisor changes so does every result. These have been recorded.
	recorded *roaring.Bitmap
}

// begin starts an entry, with the vertices that go, while the output still has their results.
func (f *feed) begin(o *Output, next *View, d *graph.Delta) *entry {
	e := &entry{feed: f, out: o, delta: d, before: o.view, after: next}
	if e.before.Divisor != next.Divisor {
		e.recorded = roaring.New()
	}
	f.Begin(next.Version)
	for _, c := range d.Vertices {
		if c.Existed && !c.Exists && !e.before.Names.IsOwnID(c.Index) {
			id, err := e.before.Names.ID(c.Index)
			f.Fail(err)
			f.Depart(c.Index, id)
		}
	}
	for _, c := range d.Vertices {
		if c.Existed && !c.Exists {
			e.record(c.Index, o.lanes(c.Index), nil)
		}
	}
	return e
}

func (e *entry) changed(v uint32, before, after []float64) {
	if e.recorded != nil {
		e.recorded.Add(v)
	}
	e.record(v, before, after)
}

func (e *entry) record(v uint32, before, after []float64) {
	var divided [2]float64
	if before != nil && e.before.Divisor != 0 {
		divided[0], before = before[0]/e.before.Divisor, divided[:1]
	}
	if after != nil && e.after.Divisor != 0 {
		divided[1], after = after[0]/e.after.Divisor, divided[1:]
	}
	if n := len(e.after.Layout.Columns); before == nil || after == nil || !slices.Equal(before[:n], after[:n]) {
		e.feed.Record(v, before, after)
	}
}

// end adds the vertices that come, once the output has their results, and wakes the subscribers.
func (e *entry) end(exists bitset.Set) {
	for _, c := range e.delta.Vertices {
		if c.Exists && !c.Existed {
			e.record(c.Index, nil, e.out.lanes(c.Index))
		}
	}
	for v := uint32(0); e.recorded != nil && v < e.before.Slots; v++ {
		if e.out.has(v) && exists.Has(v) && !e.recorded.Contains(v) {
			e.record(v, e.out.lanes(v), e.out.lanes(v))
		}
	}
	e.feed.err = e.feed.End()
	close(e.feed.wake)
	e.feed.wake = make(chan struct{})
}
