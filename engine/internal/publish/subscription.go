package publish

import (
	"cmp"
	"time"

	"github.com/sgpd/sgpd/engine/internal/strategy"
)

// A Subscription is one subscriber's position in the changes of an output. It is
// not safe for concurrent use.
type Subscription struct {
	out    *Output
	feed   *feed
	layout strategy.Layout
	cursor cursor
}

// Subscribe starts to follow the output from the version that readers see. It returns nil
// if there is none. With tiny, a new journal has tiny files, which is for tests.
func (o *Output) Subscribe(tiny bool) *Subscription {
	o.mu.Lock()
	defer o.mu.Unlock()
	v := o.visible()
	if v == nil {
		return nil
	}
	if o.feed == nil {
		o.feed = newFeed(v, tiny)
	}
	o.feed.subscribers++
	start, _ := o.feed.After(v.Version) // the journal has its latest version
	return &Subscription{out: o, feed: o.feed, layout: v.Layout, cursor: start}
}

// Close ends the subscription. It must be called only once.
func (s *Subscription) Close() {
	s.out.mu.Lock()
	defer s.out.mu.Unlock()
	s.feed.subscribers--
	s.feed.left = time.Now()
}

// Layout describes the lanes of the records.
func (s *Subscription) Layout() strategy.Layout { return s.layout }

// Version returns the version of the records that Step gave last.
func (s *Subscription) Version() uint64 { return s.cursor.Version }

// Done returns the last version whose records Step has all given.
func (s *Subscription) Done() uint64 { return s.cursor.Done }

// Rewind makes the subscription go on after an earlier version, or returns ErrGone.
func (s *Subscription) Rewind(version uint64) error {
	s.out.mu.RLock()
	defer s.out.mu.RUnlock()
	start, err := s.feed.After(version)
	if s.feed.ended || err != nil {
		return ErrGone
	}
	s.cursor = start
	return nil
}

// Step does a bounded amount of work, and replaces the records with the next ones,
// which may be none. If there is nothing to do, it returns a channel that is closed
// when there may be.
func (s *Subscription) Step(records *Records) (wait <-chan struct{}, err error) {
	records.clear()
	s.out.mu.RLock()
	defer s.out.mu.RUnlock()
	switch {
	case s.feed.ended:
		return nil, ErrGone
	case s.cursor.Left > 0:
		return nil, s.feed.Read(&s.cursor, records)
	}
	if moved, err := s.feed.Advance(&s.cursor); moved || err != nil {
		return nil, err
	}
	return s.feed.wake, nil
}

// WithNames calls use with what names the vertices of the last records: the names of
// the latest version, and the departures since the records'. It does not delay the writer.
func (s *Subscription) WithNames(use func(Names, []Departure) error) error {
	s.out.mu.RLock()
	v, departures := s.out.visible(), s.feed.Departures(s.cursor.Version)
	_, err := s.feed.After(s.cursor.Version - 1)
	if s.feed.ended || v == nil || err != nil {
		s.out.mu.RUnlock()
		return ErrGone
	}
	v.retain()
	s.out.mu.RUnlock()
	return cmp.Or(use(v.Names, departures), v.release())
}
