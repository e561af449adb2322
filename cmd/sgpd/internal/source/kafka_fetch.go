package source

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/klauspost/compress/zstd"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// The layout of a record batch: places in its header, and bits of its attributes.
const (
	lengthAt  = 8
	lengthEnd = 12
	magicAt   = 16
	crcEnd    = 21

	codecBits        = 0x07
	logAppendTimeBit = 0x08
	transactionalBit = 0x10
	controlBit       = 0x20
)

// remoteReadMillis is how long a broker may take to answer a fetch. Kafka 3.6
// cancels a read from tiered storage after that time. A fetch asks for no least
// number of bytes, so any other read is answered at once.
const remoteReadMillis = 30_000

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errFull    = errors.New("the queue is full")
)

// An inflateBuffer is the one place where kgo decompresses record batches.
type inflateBuffer []byte

func (b *inflateBuffer) GetDecompressBytes([]byte, kgo.CompressionCodecType) []byte { return *b }
func (*inflateBuffer) PutDecompressBytes([]byte)                                    {}

// refill fetches until each of the partitions has a record. With whole, the
// first comes with its value, however large.
func (t *topic) refill(ctx context.Context, partitions []*partition, whole bool) error {
	for broker, group := range byLeader(partitions) {
		full := func(p *partition) bool { return !p.drained() }
		// A response may leave out any partition but the first that has records.
		for group = slices.DeleteFunc(group, full); len(group) > 0; {
			throttled, err := t.fetch(ctx, broker, group, whole)
			if err != nil {
				return err
			}
			// A broker answers a client over its quota with nothing, and kgo holds back the next request.
			before := len(group)
			group = slices.DeleteFunc(group, full)
			if len(group) == before && !throttled {
				return fmt.Errorf("partition %d: the broker sent nothing for offset %d; if that is in tiered storage, the broker's read of it timed out",
					group[0].id, group[0].queued)
			}
		}
	}
	return nil
}

// A fetchByName stays below the versions that know a topic only by its id. A
// cluster with an old protocol between its brokers offers those, yet has no ids.
type fetchByName struct{ *kmsg.FetchRequest }

func (fetchByName) MaxVersion() int16 { return 12 }

func (t *topic) fetch(ctx context.Context, broker int32, group []*partition, whole bool) (throttled bool, err error) {
	asked := kmsg.FetchRequestTopic{Topic: t.topic, TopicID: t.layout.id}
	for _, p := range group {
		part := kmsg.NewFetchRequestTopicPartition()
		part.Partition, part.CurrentLeaderEpoch, part.FetchOffset = p.id, p.leader.epoch, p.queued
		part.PartitionMaxBytes = int32(t.share()/2 + 1)
		asked.Partitions = append(asked.Partitions, part)
	}
	request := kmsg.NewPtrFetchRequest()
	request.ReplicaID, request.IsolationLevel, request.MaxBytes = -1, readCommitted, fetchBytes
	request.MaxWaitMillis, request.MinBytes = remoteReadMillis, 0
	request.Topics = []kmsg.FetchRequestTopic{asked}
	var sent kmsg.Request = request
	if t.layout.id == [16]byte{} {
		sent = fetchByName{request}
	}
	reply, err := t.client.Broker(int(broker)).Request(ctx, sent)
	if err != nil && strings.Contains(err.Error(), "exceeds BrokerMaxReadBytes") { // kgo exports no value for it
		return false, t.tooLarge(group[0])
	} else if err != nil {
		return false, err
	}
	response := reply.(*kmsg.FetchResponse)
	return response.ThrottleMillis > 0, t.enqueue(ctx, response, whole)
}

func (t *topic) enqueue(ctx context.Context, response *kmsg.FetchResponse, whole bool) error {
	if err := kerr.ErrorForCode(response.ErrorCode); err != nil {
		return err
	}
	for _, topic := range response.Topics {
		for i := range topic.Partitions {
			answer := &topic.Partitions[i]
			if answer.Partition < 0 || int(answer.Partition) >= len(t.partitions) {
				continue
			}
			p := t.partitions[answer.Partition]
			err := kerr.ErrorForCode(answer.ErrorCode)
			if errors.Is(err, kerr.OffsetOutOfRange) {
				err = t.findGap(ctx, p)
			} else if err == nil {
				err = t.decode(p, answer, whole)
			}
			// An error after some records will come up again, in its turn.
			if errors.As(err, new(finalError)) && p.drained() {
				return err
			} else if err != nil && p.drained() {
				return fmt.Errorf("partition %d offset %d: %w", p.id, p.queued, err)
			}
		}
	}
	return nil
}

func (t *topic) tooLarge(p *partition) error {
	return finalf("partition %d offset %d: a producer's record batch, or its compression window, is larger than %s: raise the option max_batch",
		p.id, p.queued, humanize.IBytes(uint64(t.maxBatch)))
}

// findGap queues what lies between a partition's position and the oldest record that is left.
func (t *topic) findGap(ctx context.Context, p *partition) error {
	starts, err := t.offsets(ctx, earliestOffset, readCommitted)
	if err != nil {
		return err
	} else if starts[p.id] <= p.queued {
		return kerr.OffsetOutOfRange
	}
	p.skipTo(starts[p.id], recordExpired)
	return nil
}

// skipTo queues a gap of the given kind, if offset is not the next.
func (p *partition) skipTo(offset int64, kind recordKind) {
	if offset > p.queued {
		p.records = append(p.records, record{last: offset - 1, time: noTime, epoch: -1, kind: kind})
		p.queued = offset
	}
}

// decode queues the committed records of a response, as far as the partition's share allows.
func (t *topic) decode(p *partition, answer *kmsg.FetchResponseTopicPartition, whole bool) error {
	aborted := answer.AbortedTransactions
	slices.SortFunc(aborted, func(a, b kmsg.FetchResponseTopicPartitionAbortedTransaction) int {
		return cmp.Compare(a.FirstOffset, b.FirstOffset)
	})
	aborting := map[int64]bool{} // producers inside a transaction that they will abort
	for rest := answer.RecordBatches; len(rest) > magicAt; {
		size := lengthEnd + int64(binary.BigEndian.Uint32(rest[lengthAt:]))
		if size > int64(len(rest)) {
			break // a response is cut at a number of bytes
		} else if rest[magicAt] != 2 {
			return finalf("partition %d offset %d: the records have a format from before Kafka 0.11", p.id, p.queued)
		}
		var batch kmsg.RecordBatch
		if batch.ReadFrom(rest[:size]) != nil || uint32(batch.CRC) != crc32.Checksum(rest[crcEnd:size], castagnoli) {
			return errors.New("the record batch fails its checksum")
		}
		rest = rest[size:]
		last := batch.FirstOffset + int64(batch.LastOffsetDelta)
		for ; len(aborted) > 0 && aborted[0].FirstOffset <= last; aborted = aborted[1:] {
			aborting[aborted[0].ProducerID] = true
		}
		control := batch.Attributes&controlBit != 0
		if control {
			delete(aborting, batch.ProducerID)
		}
		switch {
		case last < p.queued:
		case !p.drained() && !t.fits(p, 0):
			return errFull
		case control || batch.Attributes&transactionalBit != 0 && aborting[batch.ProducerID]:
			p.skipTo(batch.FirstOffset, recordCompacted)
			p.records = append(p.records, record{last: last, time: noTime, epoch: batch.PartitionLeaderEpoch, kind: recordPassed})
			p.queued = last + 1
		default:
			if err := t.decodeBatch(p, &batch, whole); err != nil {
				return err
			}
			p.skipTo(last+1, recordCompacted)
		}
	}
	return nil
}

func (t *topic) fits(p *partition, length int) bool {
	return (len(p.records)+1)*recordBytes+len(p.values)+length <= t.share()
}

// decodeBatch reads only the start of each record: kmsg would allocate its headers.
func (t *topic) decodeBatch(p *partition, batch *kmsg.RecordBatch, whole bool) error {
	data, err := t.codec.Decompress(batch.Records, kgo.CompressionCodecType(batch.Attributes&codecBits))
	if errors.Is(err, kgo.ErrMaxDecompress) || errors.Is(err, zstd.ErrWindowSizeExceeded) {
		return t.tooLarge(p)
	} else if err != nil {
		return fmt.Errorf("decompress: %w", err)
	}
	records := kbin.Reader{Src: data}
	for range batch.NumRecords {
		fields := kbin.Reader{Src: records.VarintBytes()}
		fields.Int8() // attributes
		r := record{time: batch.FirstTimestamp + fields.Varlong(), epoch: batch.PartitionLeaderEpoch}
		r.last = batch.FirstOffset + int64(fields.Varint())
		fields.VarintBytes() // key
		value := fields.VarintBytes()
		if !fields.Ok() {
			return errors.New("the record is malformed")
		} else if r.last < p.queued {
			continue
		}
		if batch.Attributes&logAppendTimeBit != 0 {
			r.time = batch.MaxTimestamp
		}
		r.length = int32(len(value))
		if len(value) > maxMessageText {
			r.kind, value = recordTooLong, value[:maxQuoted+1]
		}
		p.skipTo(r.last, recordCompacted)
		if !t.fits(p, len(value)) {
			if !p.drained() {
				return errFull
			} else if !whole {
				p.records = append(p.records, record{time: r.time, kind: recordUnread})
				return errFull
			}
		}
		p.records, p.values, p.queued = append(p.records, r), append(p.values, value...), r.last+1
	}
	return nil
}
