package source

import (
	"fmt"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

func TestKafkaTopicAppearsMovesAndGrows(t *testing.T) {
	t.Parallel()
	b, s, h := newKafkaBroker(t), newStore(t), newHistory(5)
	h.commuting = true
	r := s.follow(b.url())
	r.awaitState(api.Connecting, "the topic graph does not exist")
	b.create(2).send(h.next(100))
	h.requireDone(s, r)

	for p := range b.partitions {
		require.NoError(t, b.MoveTopicPartition("graph", p, 1-b.LeaderFor("graph", p)))
	}
	b.send(h.next(100))
	h.requireDone(s, r)

	request := kmsg.NewPtrCreatePartitionsRequest()
	request.Topics = []kmsg.CreatePartitionsRequestTopic{{Topic: "graph", Count: 5}}
	_, err := request.RequestWith(t.Context(), b.producer)
	require.NoError(t, err)
	b.partitions = 5
	b.connect()
	r.await("five partitions", func(s api.Source) bool { return strings.HasSuffix(s.Position, ",0,0,0") })
	b.send(h.next(100))
	h.requireDone(s, r)
	r.await("no lag", func(s api.Source) bool { return s.Lag == 0 })
}

func TestKafkaCodecs(t *testing.T) {
	t.Parallel()
	b, s, h := newKafkaBroker(t).create(1), newStore(t), newHistory(6)
	for _, codec := range []kgo.CompressionCodec{
		kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression(),
	} {
		b.connect(kgo.ProducerBatchCompression(codec))
		b.send(h.next(100))
	}
	h.requireDone(s, s.follow(b.url()))
}

func TestKafkaEarlierEpochIsNotFollowed(t *testing.T) {
	t.Parallel()
	b, s := newKafkaBroker(t, kfake.MaxVersions(kversion.V2_4_0())).create(1), newStore(t)
	require.NoError(t, b.MoveTopicPartition("graph", 0, 1-b.LeaderFor("graph", 0)))
	s.takeAndStop(b, "a 1 1")
	require.NoError(t, b.DeleteTopic("graph"))
	b.create(1).send(texts("a 2 2", "a 3 3"))
	s.follow(b.url()).awaitState(api.Connecting, "the broker is behind, or the topic was made again")
	s.requireGraph("1 1")
}

func TestKafkaQuotaIsWaitedOut(t *testing.T) {
	t.Parallel()
	b, s := newKafkaBroker(t).create(1), newStore(t)
	b.send(texts("a 1 1"))
	b.ControlKey(kmsg.Fetch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		response := request.ResponseKind().(*kmsg.FetchResponse)
		response.ThrottleMillis = 20
		return response, nil, true
	})
	r := s.follow(b.url())
	r.awaitMessages(1)
	require.NoError(t, r.stop())
	require.NotContains(t, s.log.String(), "WARN")
}

// A fetch has a connection of its own, which a proxy in trouble may answer itself.
func TestKafkaStrayAnswerIsNoLargeBatch(t *testing.T) {
	t.Parallel()
	var stray atomic.Bool
	b := newKafkaBroker(t, kfake.ListenFn(func(network, address string) (net.Listener, error) {
		listener, err := net.Listen(network, address)
		return strayListener{listener, &stray}, err
	})).create(1)
	b.send(texts("a 1 1"))
	b.ControlKey(kmsg.Fetch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		stray.Store(true)
		return request.ResponseKind(), nil, true
	})
	s := newStore(t)
	r := s.follow(b.url())
	r.awaitMessages(1)
	require.NoError(t, r.stop())
	require.Contains(t, s.log.String(), "HTTP")
}

// A strayListener's connections answer in HTTP once, when stray is set.
type strayListener struct {
	net.Listener
	stray *atomic.Bool
}

type strayConn struct {
	net.Conn
	stray *atomic.Bool
}

func (l strayListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return strayConn{conn, l.stray}, err
}

func (c strayConn) Write(p []byte) (int, error) {
	if c.stray.Swap(false) {
		copy(p, "HTTP")
	}
	return c.Conn.Write(p)
}

func TestKafkaWithoutTopicIDs(t *testing.T) {
	t.Parallel()
	mixed := kversion.Stable() // it offers fetches by id, yet tells of none
	mixed.SetMaxKeyVersion(kmsg.Metadata.Int16(), 9)
	mixed.SetMaxKeyVersion(kmsg.Produce.Int16(), 12)
	for _, versions := range []*kversion.Versions{kversion.V2_4_0(), mixed} {
		b, s, h := newKafkaBroker(t, kfake.MaxVersions(versions)).create(1), newStore(t), newHistory(7)
		b.send(h.next(100))
		h.requireDone(s, s.follow(b.url()))
	}
}

// The partitions hold more than their queues, and some messages alone do.
func TestKafkaBacklogIsMergedByTime(t *testing.T) {
	t.Parallel()
	b, s, h := newKafkaBroker(t).create(16), newStore(t), newHistory(8)
	messages := h.next(1000)
	for i := range messages {
		messages[i].text += "\n#" + strings.Repeat("-", 6000)
		if i%100 == 0 {
			messages[i].text += strings.Repeat("-", queueBytes/16)
		}
	}
	b.send(messages)
	h.requireDone(s, s.follow(b.url()))
}

func TestKafkaStrictOrderIgnoresArrival(t *testing.T) {
	t.Parallel()
	b, s := newKafkaBroker(t).create(2), newStore(t)
	add, remove, later := b.record(0, "a 1 2\na 2 3"), b.record(1, "d 1 2"), b.record(0, "a 3 4")
	r := s.follow(b.url() + "?order=time")
	b.produce(remove)
	require.Zero(t, r.await("the lag", func(s api.Source) bool { return s.Lag == 1 }).Messages)
	b.produce(add, later)
	r.awaitMessages(2)
	s.requireGraph("2 3")
	b.beat()
	r.awaitMessages(4)
	s.requireGraph("2 3, 3 4")
}

func TestKafkaTransactions(t *testing.T) {
	t.Parallel()
	b, s := newKafkaBroker(t).create(1), newStore(t)
	outside := b.producer
	b.connect(kgo.TransactionalID("writer"))
	begin := func(each ...string) {
		require.NoError(t, b.producer.BeginTransaction())
		b.send(texts(each...))
	}
	end := func(commit kgo.TransactionEndTry) { require.NoError(t, b.producer.EndTransaction(t.Context(), commit)) }
	begin("a 1 1", "a 2 2")
	end(kgo.TryAbort)
	begin("a 3 3")
	end(kgo.TryCommit)
	begin("a 4 4")
	require.NoError(t, outside.ProduceSync(t.Context(), b.record(0, "a 5 5")).FirstErr())
	b.send(texts("a 6 6"))

	r := s.follow(b.url())
	r.await("the open transaction", func(s api.Source) bool { return s.Position == "5" && s.Lag == 0 })
	s.requireGraph("3 3")
	end(kgo.TryAbort)
	begin("a 7 7")
	end(kgo.TryCommit)
	require.EqualValues(t, 3, r.await("the last marker", func(s api.Source) bool { return s.Position == "11" }).Messages)
	s.requireGraph("3 3, 5 5, 7 7")

	inside := newStore(t)
	inside.follow(b.url()+"?start=6").await("the last marker", func(s api.Source) bool { return s.Position == "11" })
	inside.requireGraph("5 5, 7 7")
}

func TestKafkaRetention(t *testing.T) {
	t.Parallel()
	b, s := newKafkaBroker(t).create(1), newStore(t)
	s.takeAndStop(b, "a 0 0")
	b.send(texts("a 1 1", "a 2 2", "a 3 3"))
	require.NoError(t, b.DeleteRecords("graph", 0, 3))
	s.follow(b.url()+"?start=earliest").awaitState(api.Failed, "the offsets 1 to 2 of partition 0 are gone")
	require.EqualValues(t, 1, s.follow(b.url()+"?gaps=skip").awaitMessages(3).Bad)
	s.requireGraph("0 0, 3 3")

	earliest, latest := newStore(t), newStore(t)
	earliest.follow(b.url()).awaitState(api.Failed, "start=earliest")
	latest.follow(b.url()+"?start=3,3").awaitState(api.Failed, "start has 2 offsets")
	latest.follow(b.url()+"?start=5").awaitState(api.Failed, "which ends at 4")
	r := latest.follow(b.url() + "?start=latest")
	r.awaitState(api.Following, "")
	require.NoError(t, r.stop())
	b.send(texts("a 4 4"))
	earliest.follow(b.url() + "?start=earliest").awaitMessages(2)
	earliest.requireGraph("3 3, 4 4")
	latest.follow(b.url() + "?start=latest").awaitMessages(1)
	latest.requireGraph("4 4")
}

func TestKafkaCompactionIsAGap(t *testing.T) {
	t.Parallel()
	b, s, compact := newKafkaBroker(t), newStore(t), "compact"
	require.NoError(t, b.CreateTopic("graph", 1, map[string]string{"cleanup.policy": compact}))
	b.connect()
	for i, key := range []string{"a", "b", "b", "c"} {
		record := b.record(0, fmt.Sprint("a ", i, " ", i))
		record.Key = []byte(key)
		b.produce(record)
	}
	b.Compact()
	s.follow(b.url()).awaitState(api.Failed, "the offsets 1 to 1 of partition 0 are gone")
	s.requireGraph("0 0")
}

func TestKafkaTopicMadeAgain(t *testing.T) {
	t.Parallel()
	b, s := newKafkaBroker(t).create(1), newStore(t)
	r := s.take(b, "a 1 1")
	require.NoError(t, b.DeleteTopic("graph"))
	b.create(1).send(texts("a 2 2", "a 3 3"))
	r.awaitState(api.Failed, "deleted and made again")
	s.requireGraph("1 1")
}

func TestKafkaUncleanElection(t *testing.T) {
	t.Parallel()
	b, s := newKafkaBroker(t).create(1), newStore(t)
	r := s.take(b, "a 1 1", "a 2 2")
	b.ControlKey(kmsg.OffsetForLeaderEpoch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		response := request.ResponseKind().(*kmsg.OffsetForLeaderEpochResponse)
		response.Topics = []kmsg.OffsetForLeaderEpochResponseTopic{{
			Topic: "graph", Partitions: []kmsg.OffsetForLeaderEpochResponseTopicPartition{{EndOffset: 1}},
		}}
		return response, nil, true
	})
	require.NoError(t, b.MoveTopicPartition("graph", 0, 1-b.LeaderFor("graph", 0)))
	r.awaitState(api.Failed, "partition 0 no longer has the offsets 1 to 1")
}

func TestKafkaLargeRecords(t *testing.T) {
	t.Parallel()
	for name, codec := range map[string]kgo.CompressionCodec{"none": kgo.NoCompression(), "gzip": kgo.GzipCompression(), "zstd": kgo.ZstdCompression()} {
		t.Run(name, func(t *testing.T) {
			b, s := newKafkaBroker(t).create(1, kgo.ProducerBatchCompression(codec)), newStore(t)
			for i, length := range []int{mib, mib + 1, 6 * mib, 5} {
				b.send(texts(fmt.Sprint("a ", i, " ", i) + strings.Repeat("\n", length-5)))
			}
			require.EqualValues(t, 2, s.follow(b.url()).awaitState(api.Failed, "offset 2: a producer's record batch").Messages)
			require.EqualValues(t, 2, s.follow(b.url()+"?max_batch=8MiB").awaitMessages(4).Bad)
			s.requireGraph("0 0, 3 3")
		})
	}
}

func TestKafkaCredentials(t *testing.T) {
	t.Parallel()
	const secret = "s3cr3t"
	cert := newCertificate(t)
	b := newKafkaBroker(t, kfake.TLS(cert.config), kfake.EnableSASL(),
		kfake.Superuser("PLAIN", "me", secret), kfake.Superuser("SCRAM-SHA-256", "me", secret), kfake.Superuser("SCRAM-SHA-512", "me", secret))
	b.create(1, kgo.DialTLSConfig(cert.config), kgo.SASL(plain.Auth{User: "me", Pass: secret}.AsMechanism())).send(texts("a 1 2"))
	for _, mechanism := range []string{"plain", "scram-sha-256", "scram-sha-512"} {
		s, file := newStore(t), tempFile(t, "not-"+secret)
		r := s.follow(strings.Replace(b.url(), "//", "//me@", 1) + "?" + cert.options() + "&sasl=" + mechanism + "&password_file=" + file)
		refused := r.await("a refusal", func(s api.Source) bool { return s.Error != "" })
		require.NoError(t, os.WriteFile(file, []byte(secret+"\n"), 0o600))
		accepted := r.awaitMessages(1)
		require.NoError(t, r.stop())
		require.NotContains(t, fmt.Sprint(refused, accepted, s.log.String()), secret)
	}
	newStore(t).follow(b.url()+"?tls=true").awaitState(api.Connecting, "certificate")
}

// FuzzRecordBatches checks that whatever a broker sends, the queue stays in order and in bounds.
func FuzzRecordBatches(f *testing.F) {
	record := kmsg.Record{Length: 11, Value: []byte("a 1 2")}
	f.Add(record.AppendTo(nil), int16(0), int32(1))
	f.Add([]byte{0x28, 0xb5, 0x2f, 0xfd, 0, 0}, int16(4), int32(1<<30))
	k := &kafka{maxBatch: mib}
	k.hosts = []string{"127.0.0.1:1"} // never dialled
	client, err := k.connect(f.Context())
	require.NoError(f, err)
	defer client.Close()
	codec := client.OptValue(kgo.WithDecompressor).(kgo.Decompressor)
	f.Fuzz(func(t *testing.T, records []byte, attributes int16, count int32) {
		p := new(partition)
		topic := &topic{kafka: k, codec: codec, partitions: []*partition{p}}
		_ = topic.decodeBatch(p, &kmsg.RecordBatch{Records: records, Attributes: attributes, NumRecords: count}, true)
		last, length := int64(-1), 0
		for _, r := range p.records {
			require.Greater(t, r.last, last)
			last, length = r.last, length+int(r.length)
		}
		require.Len(t, p.values, length)
		require.Equal(t, last+1, p.queued)
	})
}
