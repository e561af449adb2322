package source

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// notePeriod is the least time between commits that only move position.Foreign.
const notePeriod = 10 * time.Second

// A stream is the state of one connection to JetStream.
type stream struct {
	*jetStream
	conn   *nats.Conn
	prefix string // of the API's subjects
	writer *writer
	handle jetstream.Stream
	// created tells the stream that resume checked from a later one of its name.
	created time.Time
	next    int64 // the first sequence that the writer has not been given
	foreign int64 // as position.Foreign, which it may be ahead of
	noted   time.Time
}

func (s *stream) follow(ctx context.Context) error {
	js, err := jetstream.NewWithAPIPrefix(s.conn, s.prefix, jetstream.WithDefaultTimeout(natsTimeout))
	if err != nil {
		return err
	}
	if s.handle, err = js.Stream(ctx, s.stream); errors.Is(err, jetstream.ErrStreamNotFound) {
		return fmt.Errorf("the stream %s does not exist", s.stream)
	} else if errors.Is(err, nats.ErrNoResponders) {
		return errors.New("the server has no JetStream for this account or domain")
	} else if err != nil {
		return err
	}
	if err := checkLeader(s.handle.CachedInfo()); err != nil {
		return err
	}
	if err := s.resume(ctx, s.handle.CachedInfo()); err != nil {
		return err
	}
	for {
		if err := s.consume(ctx); !errors.Is(err, errOversize) {
			return err
		}
		// The server will not send a message that is larger than a pull, so ask about it.
		d, err := s.peek(ctx, s.next, s.subjects)
		if err != nil {
			return err
		} else if d.length <= maxMessageText {
			return fmt.Errorf("the server will not deliver sequence %d", d.sequence)
		} else if err := s.accept(ctx, []delivery{d}); err != nil {
			return err
		}
	}
}

// checkLeader refuses a description that is not from the stream's leader. While
// a stream has no leader any member of its cluster answers, however far behind it is.
func checkLeader(info *jetstream.StreamInfo) error {
	cluster := info.Cluster
	if cluster == nil {
		return nil
	}
	// The member that answers lists the others as replicas.
	isLeader := func(peer *jetstream.PeerInfo) bool { return peer.Name == cluster.Leader }
	if cluster.Leader == "" || slices.ContainsFunc(cluster.Replicas, isLeader) {
		return fmt.Errorf("the stream %s has no leader, and the replica that answered may be behind", info.Config.Name)
	}
	return nil
}

// resume checks that the stream is the one that the position is in, or gives a new store its position.
func (s *stream) resume(ctx context.Context, info *jetstream.StreamInfo) error {
	if info.Config.Retention != jetstream.LimitsPolicy {
		return finalf("the stream's retention is %s, which deletes messages once they are read: it must be Limits", info.Config.Retention)
	}
	s.created = info.Created
	p, identity := s.writer.position, info.Created.UTC().Format(time.RFC3339Nano)
	first, end := max(int64(info.State.FirstSeq), 1), int64(info.State.LastSeq)+1
	if len(p.Lanes) == 0 || p.Messages == 0 && (p.Stream != identity || s.start.earliest) {
		switch s.next = max(int64(info.Config.FirstSeq), 1); {
		case s.start.earliest:
			s.next = first
		case s.start.latest:
			s.next = end
		case s.start.offsets != nil:
			s.next = s.start.offsets[0]
			if s.next > end {
				return finalf("start is %d, and the stream's next message will be %d", s.next, end)
			}
		}
		return s.writer.move(ctx, func(p *position) {
			*p = position{Stream: identity, Subjects: s.subjects, Lanes: []lane{{Next: s.next}}}
		})
	}
	l := p.Lanes[0]
	s.next, s.foreign = l.Next, p.Foreign
	if !slices.Equal(p.Subjects, s.subjects) {
		return finalf("the store followed the subjects %q, not %q: give those, %s", p.Subjects, s.subjects, startOver)
	}
	// The last message that we took is better proof than the stream's age: a
	// restored stream has it, and one that lost its end in a crash does not.
	same := p.Stream == identity
	if l.Stamp != 0 && l.Last >= first && l.Last < end {
		d, err := s.peek(ctx, l.Last, nil)
		if err != nil && !errors.Is(err, errNoMessage) {
			return err
		} else if d.sequence == l.Last {
			same = d.stamp == l.Stamp
		}
	}
	switch {
	case !same && p.Stream != identity:
		return finalf("the stream was deleted and made again, or this is another server: it dates from %s, and the store followed one from %s; %s", identity, p.Stream, startOver)
	case !same || end < l.Next:
		return finalf("the stream has lost messages up to sequence %d, which this store applied; %s", l.Next-1, startOver)
	case p.Stream != identity:
		return s.writer.move(ctx, func(p *position) { p.Stream = identity })
	}
	return nil
}

// state returns the oldest sequence that is left, and the one after the newest.
func (s *stream) state(ctx context.Context) (first, end int64, err error) {
	info, err := s.handle.Info(ctx)
	if err != nil {
		return 0, 0, err
	}
	if err := checkLeader(info); err != nil {
		return 0, 0, err
	}
	if !info.Created.Equal(s.created) {
		return 0, 0, errors.New("the stream has been replaced")
	}
	return int64(info.State.FirstSeq), int64(info.State.LastSeq) + 1, nil
}

// consume commits messages as they come. It gathers those that are waiting into one batch.
func (s *stream) consume(ctx context.Context) error {
	c, err := s.newConsumer(ctx, s.next, s.subjects, false)
	if err != nil {
		return err
	}
	defer c.close(ctx)
	w := s.writer
	w.board.following(c.pending)
	for {
		deliveries, err := c.receive(ctx)
		if acceptErr := s.accept(ctx, deliveries); acceptErr != nil {
			return acceptErr
		} else if err != nil {
			return err
		}
		if len(deliveries) == 0 || c.pending == 0 {
			if err := w.flush(ctx); err != nil {
				return err
			}
		}
		if len(deliveries) == 0 {
			if err := s.inspect(ctx, c); err != nil {
				return err
			}
		}
		w.board.following(c.pending + int64(len(w.messages)))
	}
}

// accept gives deliveries to the writer, and looks into the sequences that they leave out.
func (s *stream) accept(ctx context.Context, deliveries []delivery) error {
	var first int64
	if n := len(deliveries); n > 0 && s.subjects != nil && deliveries[n-1].sequence >= s.next+int64(n) {
		var err error
		if first, _, err = s.state(ctx); err != nil {
			return err
		}
	}
	for _, d := range deliveries {
		if d.sequence < s.next {
			return fmt.Errorf("the server sent sequence %d again", d.sequence)
		}
		if err := s.skipTo(d.sequence, first); err != nil {
			return err
		}
		m := message{offset: d.sequence, stamp: d.stamp}
		if d.length > maxMessageText {
			m.cause = errTooLong(d.length)
		}
		s.writer.push(m, d.data)
		s.next = d.sequence + 1
		if s.writer.full() {
			if err := s.writer.flush(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// skipTo accounts for the sequences before one, which the server did not send.
// Under a filter they are other subjects', if the stream still had them
// afterwards, when its oldest was first.
func (s *stream) skipTo(sequence, first int64) error {
	if s.subjects != nil {
		sequence = min(sequence, first)
	}
	from := max(s.next, s.foreign)
	if sequence <= from {
		return nil
	}
	s.next = sequence
	return s.gap(s.writer, 0, sequence-1, fmt.Sprintf("the sequences %d to %d", from, sequence-1))
}

// inspect looks, while nothing comes, for messages that were removed unread.
// Under a filter it notes how far there are only other subjects', so that
// their removal will not look like a loss.
func (s *stream) inspect(ctx context.Context, c *consumer) error {
	first, end, err := s.state(ctx)
	if err != nil || end <= s.next {
		return err
	}
	if idle, err := c.idle(ctx); err != nil || !idle {
		return err
	}
	if s.subjects != nil {
		if first, _, err = s.state(ctx); err != nil {
			return err
		}
	}
	if err := s.skipTo(first, first); err != nil {
		return err
	}
	if s.subjects != nil {
		s.foreign = end
	}
	if s.writer.empty() && (s.foreign == s.writer.position.Foreign || time.Since(s.noted) < notePeriod) {
		return nil
	}
	s.noted = time.Now()
	return s.writer.move(ctx, func(p *position) { p.Foreign = s.foreign })
}

// peek returns the first message from a sequence on, without its data.
func (s *stream) peek(ctx context.Context, sequence int64, subjects []string) (delivery, error) {
	c, err := s.newConsumer(ctx, sequence, subjects, true)
	if err != nil {
		return delivery{}, err
	}
	defer c.close(ctx)
	if c.pending == 0 {
		return delivery{}, errNoMessage
	}
	deliveries, err := c.receive(ctx)
	if len(deliveries) > 0 {
		return deliveries[0], nil
	} else if err == nil {
		err = fmt.Errorf("the server did not describe sequence %d", sequence)
	}
	return delivery{}, err
}
