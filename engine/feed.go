package engine

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/sgpd/sgpd/engine/internal/journal"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/storage/graph"
)

// linger is how long changes are still recorded after the last watcher has left, so that it can come back.
const linger = 5 * time.Minute

// A feed records an output's changes for its watchers. The output's lock guards it.
type feed struct {
	*journal.Journal
	watchers int
	left     time.Time
	ended    bool
	err      error         // why the last entry could not be kept
	wake     chan struct{} // closed, and replaced, after each version
}

func (e *Engine) newFeed(v *view) *feed {
	segment := int64(journal.SegmentBytes)
	if e.options.tuning.TinyBuffers {
		segment = 256
	}
	return &feed{Journal: journal.New(v.scratch, len(v.layout.Columns), v.version, segment), wake: make(chan struct{})}
}

func (f *feed) abandoned() bool { return f.watchers == 0 && time.Since(f.left) > linger }

func (o *output) endFeedUnless(keep bool) {
	if f := o.feed; f != nil && !keep {
		f.Close()
		f.ended, o.feed = true, nil
		close(f.wake)
	}
}

// An entry records what one version changes.
type entry struct {
	feed          *feed
	out           *output
	delta         *graph.Delta
	before, after *view
	// When the divisor changes so does every result. These have been recorded.
	recorded *roaring.Bitmap
}

// begin starts an entry, with the vertices that go, while the output still has their results.
func (f *feed) begin(o *output, next *view, d *graph.Delta) *entry {
	e := &entry{feed: f, out: o, delta: d, before: o.view, after: next}
	if e.before.divisor != next.divisor {
		e.recorded = roaring.New()
	}
	f.Begin(next.version)
	for _, c := range d.Vertices {
		if c.Existed && !c.Exists && !e.before.names.IsOwnID(c.Index) {
			id, err := e.before.names.ID(c.Index)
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
	if before != nil && e.before.divisor != 0 {
		divided[0], before = before[0]/e.before.divisor, divided[:1]
	}
	if after != nil && e.after.divisor != 0 {
		divided[1], after = after[0]/e.after.divisor, divided[1:]
	}
	if n := len(e.after.layout.Columns); before == nil || after == nil || !slices.Equal(before[:n], after[:n]) {
		e.feed.Record(v, before, after)
	}
}

// end adds the vertices that come, once the output has their results, and wakes the watchers.
func (e *entry) end(exists bitset.Set) {
	for _, c := range e.delta.Vertices {
		if c.Exists && !c.Existed {
			e.record(c.Index, nil, e.out.lanes(c.Index))
		}
	}
	for v := uint32(0); e.recorded != nil && v < e.before.slots; v++ {
		if e.out.has(v) && exists.Has(v) && !e.recorded.Contains(v) {
			e.record(v, e.out.lanes(v), e.out.lanes(v))
		}
	}
	e.feed.err = e.feed.End()
	close(e.feed.wake)
	e.feed.wake = make(chan struct{})
}
