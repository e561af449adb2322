package source

// No Kafka broker runs in these tests. Each has kfake answer as Apache Kafka's
// source says that a broker does.

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

func (b *kafkaBroker) elect() {
	require.NoError(b.t, b.MoveTopicPartition("graph", 0, 1-b.LeaderFor("graph", 0)))
}

// The second election brings back the first leader, which never heard of the
// epoch in between, and whose own epoch went on beyond the store's position.
// LeaderEpochFileCache.endOffsetFor then answers with that earlier epoch.
func TestKafkaTwoUncleanElections(t *testing.T) {
	t.Parallel()
	b, s := newKafkaBroker(t).create(1), newStore(t)
	b.elect()
	s.takeAndStop(b, "a 1 1", "a 2 2")
	b.elect()
	b.send(texts("a 3 3"))
	b.ControlKey(kmsg.OffsetForLeaderEpoch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		asked := request.(*kmsg.OffsetForLeaderEpochRequest).Topics[0].Partitions[0].LeaderEpoch
		response := request.ResponseKind().(*kmsg.OffsetForLeaderEpochResponse)
		response.Topics = []kmsg.OffsetForLeaderEpochResponseTopic{{
			Topic: "graph", Partitions: []kmsg.OffsetForLeaderEpochResponseTopicPartition{{LeaderEpoch: asked - 1, EndOffset: 3}},
		}}
		return response, nil, true
	})
	status := s.follow(b.url()).await("an end", func(s api.Source) bool { return s.State == api.Failed || s.Messages == 3 })
	require.Contains(t, status.Error, "no longer has the records of leader epoch 1, which this store applied up to offset 1")
	s.requireGraph("1 1, 2 2")
}

// In Kafka 3.6 a DelayedRemoteFetch expires after the request's MaxWaitMillis,
// and then answers with no records and no error.
func TestKafkaTieredStorageIsGivenTime(t *testing.T) {
	t.Parallel()
	const remoteMillis = 2000
	b, s := newKafkaBroker(t).create(1), newStore(t)
	b.send(texts("a 1 1"))
	b.ControlKey(kmsg.Fetch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		b.KeepControl()
		if request.(*kmsg.FetchRequest).MaxWaitMillis < remoteMillis {
			return request.ResponseKind(), nil, true
		}
		return nil, nil, false
	})
	status := s.follow(b.url()).await("an answer", func(s api.Source) bool { return s.Error != "" || s.Messages == 1 })
	require.Empty(t, status.Error)
	s.requireGraph("1 1")
}

// The log cleaner removes the records of an aborted transaction whatever their keys.
func TestKafkaCompactedAbortIsExplained(t *testing.T) {
	t.Parallel()
	b, s := newKafkaBroker(t), newStore(t)
	require.NoError(t, b.CreateTopic("graph", 1, map[string]string{"cleanup.policy": "compact"}))
	b.connect(kgo.TransactionalID("writer"))
	for i, end := range []kgo.TransactionEndTry{kgo.TryCommit, kgo.TryAbort, kgo.TryCommit} {
		record := b.record(0, fmt.Sprint("a ", i, " ", i))
		record.Key = record.Value
		require.NoError(t, b.producer.BeginTransaction())
		b.produce(record)
		require.NoError(t, b.producer.EndTransaction(t.Context(), end))
	}
	b.Compact()
	status := s.follow(b.url()).awaitState(api.Failed, "of partition 0 are gone")
	require.Contains(t, status.Error, "aborted transactions")
	require.Contains(t, status.Error, "gaps=skip")
	s.follow(b.url()+"?gaps=skip").await("the last marker", func(s api.Source) bool { return s.Position == "6" })
	s.requireGraph("0 0, 2 2")
}

func TestKafkaStartBeyondAnOpenTransaction(t *testing.T) {
	t.Parallel()
	b, s := newKafkaBroker(t).create(1), newStore(t)
	outside := b.producer
	b.connect(kgo.TransactionalID("writer"))
	require.NoError(t, b.producer.BeginTransaction())
	b.send(texts("a 0 0"))
	require.NoError(t, outside.ProduceSync(t.Context(), b.record(0, "a 1 1"), b.record(0, "a 2 2")).FirstErr())

	s.follow(b.url()+"?start=4").awaitState(api.Failed, "which ends at 3")
	r := s.follow(b.url() + "?start=2")
	require.Zero(t, r.awaitState(api.Following, "").Messages)
	require.NoError(t, r.stop())
	r = s.follow(b.url())
	r.await("the wait for the transaction", func(s api.Source) bool { return s.State == api.Following && s.Lag == 0 })
	require.NoError(t, b.producer.EndTransaction(t.Context(), kgo.TryCommit))
	r.awaitMessages(1)
	s.requireGraph("2 2")
}
