package source

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Values that the Kafka protocol gives a meaning.
const (
	readUncommitted = 0
	readCommitted   = 1
	latestOffset    = -1
	earliestOffset  = -2
)

// A topic is the state of one connection to Kafka. Any change of its layout ends it.
type topic struct {
	*kafka
	client     *kgo.Client
	codec      kgo.Decompressor
	writer     *writer
	layout     layout
	partitions []*partition
}

type layout struct {
	id      [16]byte // zero before Kafka 2.8
	leaders []leader // by partition
}

type leader struct{ broker, epoch int32 }

func (t *topic) readLayout(ctx context.Context) (l layout, err error) {
	request := kmsg.NewPtrMetadataRequest()
	request.Topics = []kmsg.MetadataRequestTopic{{Topic: &t.topic}}
	response, err := request.RequestWith(ctx, t.client)
	if err != nil {
		return l, err
	} else if len(response.Topics) != 1 {
		return l, errors.New("the broker did not describe the topic")
	}
	about := response.Topics[0]
	if err := kerr.ErrorForCode(about.ErrorCode); errors.Is(err, kerr.UnknownTopicOrPartition) || err == nil && len(about.Partitions) == 0 {
		return l, fmt.Errorf("the topic %s does not exist", t.topic)
	} else if err != nil {
		return l, err
	}
	l = layout{id: about.TopicID, leaders: make([]leader, len(about.Partitions))}
	for _, p := range about.Partitions {
		if p.Leader < 0 || p.Partition < 0 || int(p.Partition) >= len(l.leaders) {
			return l, fmt.Errorf("partition %d has no leader", p.Partition)
		}
		l.leaders[p.Partition] = leader{p.Leader, p.LeaderEpoch}
	}
	return l, nil
}

// resume checks that the topic is the one that the position is in, or gives a new store its position.
func (t *topic) resume(ctx context.Context) error {
	var identity string
	if t.layout.id != [16]byte{} {
		identity = base64.RawURLEncoding.EncodeToString(t.layout.id[:]) // as Kafka's tools print it
	}
	for i, l := range t.layout.leaders {
		t.partitions = append(t.partitions, &partition{id: int32(i), leader: l})
	}
	p := t.writer.position
	replaced := p.Stream != "" && identity != "" && p.Stream != identity
	switch {
	case len(p.Lanes) == 0, p.Messages == 0 && (replaced || t.start.earliest):
		return t.begin(ctx, identity)
	case replaced:
		return finalf("the topic was deleted and made again, or this is another cluster: its id is %s, and the store followed %s; %s", identity, p.Stream, startOver)
	case len(p.Lanes) > len(t.partitions):
		// Partitions are never removed, so this broker has yet to hear of some.
		return fmt.Errorf("the topic has %d partitions, and the store followed %d", len(t.partitions), len(p.Lanes))
	}
	for i, l := range p.Lanes {
		t.partitions[i].next, t.partitions[i].queued = l.Next, l.Next
		if err := t.checkEpoch(ctx, t.partitions[i], l); err != nil {
			return err
		}
	}
	if p.Stream == "" && identity != "" || len(p.Lanes) < len(t.partitions) {
		return t.commitLanes(ctx, identity, p.clone().Lanes)
	}
	return nil
}

func (t *topic) begin(ctx context.Context, identity string) error {
	offsets := t.start.offsets
	var err error
	switch {
	case t.start.latest:
		offsets, err = t.offsets(ctx, latestOffset, readCommitted)
	case t.start.earliest:
		offsets, err = t.offsets(ctx, earliestOffset, readCommitted)
	case offsets != nil && len(offsets) != len(t.partitions):
		err = finalf("start has %d offsets, and the topic %d partitions", len(offsets), len(t.partitions))
	}
	if err != nil {
		return err
	}
	ends, err := t.offsets(ctx, latestOffset, readUncommitted)
	if err != nil {
		return err
	}
	var lanes []lane
	for i, offset := range offsets {
		if offset > ends[i] {
			return finalf("start is %d in partition %d, which ends at %d", offset, i, ends[i])
		}
		lanes = append(lanes, lane{Next: offset})
		t.partitions[i].next, t.partitions[i].queued = offset, offset
	}
	return t.commitLanes(ctx, identity, lanes)
}

// commitLanes commits a position in which any further partitions are at their start.
func (t *topic) commitLanes(ctx context.Context, identity string, lanes []lane) error {
	lanes = append(lanes, make([]lane, len(t.partitions)-len(lanes))...)
	return t.writer.move(ctx, func(p *position) { p.Stream, p.Lanes = identity, lanes })
}

// checkEpoch asks a new leader whether it has all that we took from an earlier
// one. After an unclean election it may not, and gives those offsets to other records.
//
// The leader answers with the latest epoch that it knows, up to the one asked
// about, and the offset at which that ends. An earlier epoch than ours means that
// it has none of our epoch's records, however far its own log goes.
func (t *topic) checkEpoch(ctx context.Context, p *partition, l lane) error {
	epoch := int32(l.Stamp - 1)
	if epoch < 0 || p.leader.epoch < 0 || epoch == p.leader.epoch {
		return nil
	} else if epoch > p.leader.epoch {
		// Nothing that such a leader says can be trusted, neither that records are lost nor that they follow ours.
		return fmt.Errorf("partition %d is at leader epoch %d, and the store has records of epoch %d: the broker is behind, or the topic was made again",
			p.id, p.leader.epoch, epoch)
	}
	request := kmsg.NewPtrOffsetForLeaderEpochRequest()
	request.ReplicaID = -1
	request.Topics = []kmsg.OffsetForLeaderEpochRequestTopic{{
		Topic:      t.topic,
		Partitions: []kmsg.OffsetForLeaderEpochRequestTopicPartition{{Partition: p.id, CurrentLeaderEpoch: p.leader.epoch, LeaderEpoch: epoch}},
	}}
	response, err := request.RequestWith(ctx, t.client.Broker(int(p.leader.broker)))
	if err != nil {
		return err
	}
	for _, topic := range response.Topics {
		for _, answer := range topic.Partitions {
			if err := kerr.ErrorForCode(answer.ErrorCode); err != nil {
				return fmt.Errorf("partition %d: %w", p.id, err)
			}
			if answer.LeaderEpoch >= 0 && answer.LeaderEpoch < epoch {
				return finalf("partition %d no longer has the records of leader epoch %d, which this store applied up to offset %d; %s", p.id, epoch, l.Last, startOver)
			}
			if answer.EndOffset >= 0 && answer.EndOffset <= l.Last {
				return p.lost(answer.EndOffset)
			}
		}
	}
	return nil
}

func (p *partition) lost(end int64) error {
	return finalf("partition %d no longer has the offsets %d to %d, which this store applied; %s", p.id, end, p.next-1, startOver)
}

func byLeader(partitions []*partition) map[int32][]*partition {
	groups := map[int32][]*partition{}
	for _, p := range partitions {
		groups[p.leader.broker] = append(groups[p.leader.broker], p)
	}
	return groups
}

// offsets returns the earliestOffset or latestOffset of each partition. Under
// readCommitted the latest is the start of its oldest open transaction, if it has one.
func (t *topic) offsets(ctx context.Context, which int64, isolation int8) ([]int64, error) {
	offsets, answers := make([]int64, len(t.partitions)), 0
	for broker, group := range byLeader(t.partitions) {
		asked := kmsg.ListOffsetsRequestTopic{Topic: t.topic}
		for _, p := range group {
			asked.Partitions = append(asked.Partitions, kmsg.ListOffsetsRequestTopicPartition{
				Partition: p.id, CurrentLeaderEpoch: p.leader.epoch, Timestamp: which, MaxNumOffsets: 1,
			})
		}
		request := kmsg.NewPtrListOffsetsRequest()
		request.IsolationLevel, request.Topics = isolation, []kmsg.ListOffsetsRequestTopic{asked}
		response, err := request.RequestWith(ctx, t.client.Broker(int(broker)))
		if err != nil {
			return nil, err
		}
		for _, topic := range response.Topics {
			for _, p := range topic.Partitions {
				if err := kerr.ErrorForCode(p.ErrorCode); err != nil {
					return nil, fmt.Errorf("partition %d: %w", p.Partition, err)
				} else if p.Partition >= 0 && int(p.Partition) < len(offsets) && p.Offset >= 0 {
					offsets[p.Partition] = p.Offset
					answers++
				}
			}
		}
	}
	if answers != len(offsets) {
		return nil, errors.New("the brokers did not give the offsets of every partition")
	}
	return offsets, nil
}

// readEnds finds how far each partition can be read. A position may lie beyond
// that while an older transaction is open. Only one beyond all that was written is a loss.
func (t *topic) readEnds(ctx context.Context) error {
	stable, err := t.offsets(ctx, latestOffset, readCommitted)
	if err != nil {
		return err
	}
	written := stable
	if slices.ContainsFunc(t.partitions, func(p *partition) bool { return stable[p.id] < p.next }) {
		written, err = t.offsets(ctx, latestOffset, readUncommitted)
		if err != nil {
			return err
		}
	}
	for i, p := range t.partitions {
		switch {
		case written[i] >= p.next:
			p.end = max(stable[i], p.next)
		case p.end > 0:
			// A new connection will tell whether the topic was replaced.
			return fmt.Errorf("partition %d has become shorter", p.id)
		default:
			return p.lost(written[i])
		}
	}
	return nil
}

func (t *topic) lag() (lag int64) {
	for _, p := range t.partitions {
		lag += p.end - p.next
	}
	return lag
}
