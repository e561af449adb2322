package source

import (
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools/mutlog"
)

const mib = 1 << 20

// A message beyond these is bad. They are no options and ignore the budget,
// since replicas must agree on what they set aside.
const (
	maxMessageText  = mib
	maxMessageBytes = 16 * mib // as Batch.Bytes counts
)

// startOver is the remedy for a position that its stream no longer has.
const startOver = "rebuild the store, or give the source a new name= to apply it from its start to the graph as it is"

// A message is a Kafka record, a NATS message or a line of a log.
type message struct {
	offset int64 // or sequence, or line number
	stamp  int64 // see lane
	cause  error // why it is bad
	end    int32 // of its text in the writer
	lane   int32
	// A line has the mutations from..to of those that were read with it.
	from, to int32
	silent   bool // it only moves the position
}

var errTooMany = fmt.Errorf("the message's mutations take more than %d MiB: send fewer at once", maxMessageBytes/mib)

func errTooLong(bytes int) error {
	return fmt.Errorf("the message has %d bytes, and the limit is %d", bytes, maxMessageText)
}

// A brokerFeed is what the feeds of all brokers share.
type brokerFeed struct {
	hosts    []string
	start    start
	skipGaps bool
	parser   mutlog.Parser
}

func newBrokerFeed(a *address) (brokerFeed, error) {
	start, err := parseStart(a.option("start"))
	return brokerFeed{hosts: a.hosts, start: start, skipGaps: a.choice("gaps", "stop", "skip") == "skip"}, err
}

func (f *brokerFeed) add(b *engine.Batch, _ *message, text []byte) error {
	f.parser.MaxBytes = b.Bytes() + maxMessageBytes
	err := f.parser.Parse(b, "message", text)
	if errors.Is(err, mutlog.ErrTooLarge) {
		return errTooMany
	}
	return err
}

func (*brokerFeed) advance(p *position, m *message) { p.pass(m) }

// seedOrSkip is the remedy for messages that were removed unread.
const seedOrSkip = "seed the store from the backup of a replica that is further on, or give gaps=skip to go on without them"

// gap handles the loss of the messages that what names, which end at last.
func (f *brokerFeed) gap(w *writer, lane int32, last int64, what string) error {
	remedy := seedOrSkip
	if w.position.Messages == 0 && w.empty() {
		remedy = "seed the store from the backup of a replica, or give start=earliest to begin with what is left"
	}
	loss := fmt.Errorf("%s are gone, removed by retention, compaction or deletion before this store applied them", what)
	return f.passGap(w, lane, last, loss, remedy)
}

// passGap records a loss as a bad message under gaps=skip, and otherwise stops the source.
func (f *brokerFeed) passGap(w *writer, lane int32, last int64, loss error, remedy string) error {
	if !f.skipGaps {
		return finalf("%w: %s", loss, remedy)
	}
	w.push(message{lane: lane, offset: last, cause: loss}, nil)
	return nil
}
