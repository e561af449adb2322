package source

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The bounds of one pull. Its bytes hold the longest message with the largest headers.
const (
	pullMessages = 4096
	pullBytes    = maxMessageText + 128<<10
	pullExpiry   = time.Second
)

var (
	errOversize  = errors.New("the next message is larger than a pull")
	errNoMessage = errors.New("the message is gone")
)

// A delivery is a message of a stream.
type delivery struct {
	sequence, stamp int64
	length          int // of its data, even where only headers were asked for
	data            []byte
}

// A consumer has one pull open at a time, bounded both in messages and in
// bytes. Those of package jetstream have one bound or the other, and hide a
// message that is too large by waiting for ever.
type consumer struct {
	stream      *stream
	handle      jetstream.Consumer
	name        string
	headersOnly bool
	inbox       string
	replies     *nats.Subscription

	reply           string // the subject for news of the open pull
	pulls           int
	messages, bytes int    // that the open pull may yet bring
	received        uint64 // over all pulls
	pending         int64  // at the server, as last heard
	deliveries      []delivery
}

func (s *stream) newConsumer(ctx context.Context, from int64, subjects []string, headersOnly bool) (*consumer, error) {
	config := jetstream.ConsumerConfig{
		Description: "sgpd", DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: uint64(from),
		AckPolicy: jetstream.AckNonePolicy, HeadersOnly: headersOnly, MemoryStorage: true, Replicas: 1,
		InactiveThreshold: s.handle.CachedInfo().Config.ConsumerLimits.InactiveThreshold,
	}
	if config.InactiveThreshold == 0 {
		config.InactiveThreshold = time.Minute
	}
	if len(subjects) == 1 {
		config.FilterSubject = subjects[0]
	} else {
		config.FilterSubjects = subjects
	}
	handle, err := s.handle.CreateConsumer(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("create a consumer: %w", err)
	}
	info := handle.CachedInfo()
	c := &consumer{stream: s, handle: handle, name: info.Name, headersOnly: headersOnly, inbox: s.conn.NewInbox(), pending: int64(info.NumPending)}
	if c.replies, err = s.conn.SubscribeSync(c.inbox + ".*"); err != nil {
		return nil, err
	}
	if _, _, err := s.state(ctx); err != nil { // it may have been replaced just before
		c.close(ctx)
		return nil, err
	}
	return c, nil
}

// close spares the server the wait before it drops the consumer by itself,
// during which a stream that limits its consumers may have no capacity for our next.
func (c *consumer) close(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_ = c.replies.Unsubscribe()
	_ = c.stream.handle.DeleteConsumer(ctx, c.name)
}

// idle reports whether every message that the server has for us has been received.
func (c *consumer) idle(ctx context.Context) (bool, error) {
	info, err := c.handle.Info(ctx)
	return err == nil && info.NumPending == 0 && info.Delivered.Consumer == c.received, err
}

func (c *consumer) pull() error {
	c.pulls++
	c.reply, c.messages, c.bytes = c.inbox+"."+strconv.Itoa(c.pulls), pullMessages, pullBytes
	if c.headersOnly {
		c.messages = 1
	} else if limit := c.handle.CachedInfo().Config.MaxRequestBatch; limit > 0 { // the server's
		c.messages = min(c.messages, limit)
	}
	request, err := json.Marshal(struct {
		Batch    int           `json:"batch"`
		MaxBytes int           `json:"max_bytes"`
		Expires  time.Duration `json:"expires"`
	}{c.messages, c.bytes, pullExpiry})
	if err != nil {
		return err
	}
	return c.stream.conn.PublishRequest(c.stream.prefix+"CONSUMER.MSG.NEXT."+c.stream.stream+"."+c.name, c.reply, request)
}

// receive returns the next messages, up to the end of a pull or of the stream,
// and none if a pull expires. They are sound even beside an error, and valid until the next call.
func (c *consumer) receive(ctx context.Context) ([]delivery, error) {
	ctx, cancel := context.WithTimeout(ctx, pullExpiry+natsTimeout)
	defer cancel()
	clear(c.deliveries)
	for c.deliveries = c.deliveries[:0]; ; {
		if c.messages == 0 || c.bytes <= 0 {
			if len(c.deliveries) > 0 {
				return c.deliveries, nil
			} else if err := c.pull(); err != nil {
				return nil, err
			}
		}
		m, err := c.replies.NextMsgWithContext(ctx)
		switch {
		case errors.Is(err, context.DeadlineExceeded):
			return c.deliveries, errors.New("the server has stopped answering")
		case err != nil:
			return c.deliveries, err
		case m.Reply != "":
			if err := c.take(m); err != nil || c.pending == 0 {
				return c.deliveries, err
			}
		case m.Subject == c.reply:
			if more, err := c.end(m); !more {
				return c.deliveries, err
			}
		}
	}
}

func (c *consumer) take(m *nats.Msg) error {
	about, err := m.Metadata()
	if err != nil {
		return err
	}
	c.received++
	if about.Sequence.Consumer != c.received {
		return errors.New("a message was lost on its way from the server")
	}
	d := delivery{sequence: int64(about.Sequence.Stream), stamp: about.Timestamp.UnixNano(), length: len(m.Data), data: m.Data}
	if sizes := m.Header.Values(nats.MsgSize); c.headersOnly && len(sizes) > 0 {
		if d.length, err = strconv.Atoi(sizes[len(sizes)-1]); err != nil { // the server's follows any of the publisher's
			return fmt.Errorf("the size of sequence %d: %w", d.sequence, err)
		}
	}
	c.deliveries = append(c.deliveries, d)
	c.messages, c.bytes, c.pending = c.messages-1, c.bytes-m.Size(), int64(about.NumPending)
	return nil
}

// end reads the status that ends a pull, and reports whether more messages are waiting.
func (c *consumer) end(m *nats.Msg) (more bool, err error) {
	c.messages = 0
	switch code, description := m.Header.Get("Status"), m.Header.Get("Description"); {
	case code == "408" || code == "404":
		c.pending = 0
		return false, nil
	case !strings.Contains(description, "Message Size Exceeds MaxBytes"):
		return false, fmt.Errorf("the server ended the consumer: %s %s", code, description)
	case c.bytes == pullBytes:
		return false, errOversize
	}
	return true, nil
}
