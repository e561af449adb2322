package source

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/oauth"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"
)

const (
	fetchBytes      = mib     // of one response, unless its first record batch is larger
	queueBytes      = 2 * mib // of the records that wait in all partitions
	codecBytes      = 8 * mib // the two largest blocks of LZ4
	defaultMaxBatch = 4 * mib
	layoutPeriod    = time.Second // between looks at an idle topic's partitions
)

var topicName = regexp.MustCompile(`^[\w.-]+$`)

// kafka follows all partitions of a topic, outside any consumer group.
//
// It leaves connections, authentication, the protocol and the codecs to kgo,
// but sends its own fetches. kgo's consumer decompresses and decodes a whole
// response at once, which no option bounds, and gives no say in which partition
// is read next, which merging by time needs.
type kafka struct {
	brokerFeed
	topic       string
	credentials credentials
	mechanism   string
	strict      bool // order=time
	maxBatch    int
	inflated    inflateBuffer
}

func newKafka(a *address) (*kafka, error) {
	k := &kafka{topic: a.path, maxBatch: defaultMaxBatch}
	k.mechanism = a.choice("sasl", "plain", "scram-sha-256", "scram-sha-512", "oauthbearer")
	k.strict = a.choice("order", "partition", "time") == "time"
	size := a.option("max_batch")
	var feedErr, err error
	k.brokerFeed, feedErr = newBrokerFeed(a)
	k.credentials, err = parseCredentials(a)
	switch c := k.credentials; {
	case feedErr != nil || err != nil:
		return nil, errors.Join(feedErr, err)
	case !topicName.MatchString(k.topic):
		return nil, errors.New("a topic's name has only letters, digits, dots, hyphens and underscores")
	case k.mechanism == "" && (c.password.given() || c.token.given()):
		return nil, errors.New("credentials need the option sasl: plain, scram-sha-256, scram-sha-512 or oauthbearer")
	case k.mechanism == "oauthbearer" && !c.token.given():
		return nil, errors.New("sasl=oauthbearer needs token_file or token_env")
	case k.mechanism != "" && k.mechanism != "oauthbearer" && !c.password.given():
		return nil, fmt.Errorf("sasl=%s needs a user and a password", k.mechanism)
	}
	if size != "" {
		bytes, err := humanize.ParseBytes(size)
		k.maxBatch = int(bytes)
		if err != nil || bytes < mib || bytes > 512*mib {
			return nil, errors.New("the option max_batch takes a size from 1MiB to 512MiB")
		}
	}
	return k, nil
}

// reserved has a record batch as fetched and as decompressed, and queues that have grown by doubling.
func (k *kafka) reserved() int64 {
	return writerBytes + 2*int64(k.maxBatch) + fetchBytes + 2*queueBytes + maxMessageText + codecBytes
}

func (k *kafka) place(m *message) string {
	return fmt.Sprintf("partition %d offset %d", m.lane, m.offset)
}

func (k *kafka) describe(p position) string {
	offsets := make([]string, len(p.Lanes))
	for i, l := range p.Lanes {
		offsets[i] = fmt.Sprint(l.Next)
	}
	return strings.Join(offsets, ",")
}

func (k *kafka) connect(ctx context.Context) (*kgo.Client, error) {
	config, err := unlessDone(ctx, k.credentials.tlsConfig)
	if err != nil {
		return nil, err
	}
	options := []kgo.Opt{
		kgo.SeedBrokers(k.hosts...), kgo.ClientID("sgpd"), kgo.DisableClientMetrics(),
		kgo.RequestRetries(len(k.hosts)), kgo.RetryBackoffFn(func(int) time.Duration { return 0 }),
		kgo.FetchMaxBytes(fetchBytes), kgo.BrokerMaxReadBytes(int32(k.maxBatch + fetchBytes)),
		kgo.MaxDecompressBatchBytes(k.maxBatch), kgo.WithPools(&k.inflated),
	}
	if config != nil {
		options = append(options, kgo.DialTLSConfig(config))
	}
	if k.mechanism != "" {
		options = append(options, kgo.SASL(k.sasl()))
	}
	if k.inflated == nil {
		k.inflated = make(inflateBuffer, 0, k.maxBatch+4<<10) // readers need space to find the end
	}
	return kgo.NewClient(options...)
}

func (k *kafka) sasl() sasl.Mechanism {
	c := k.credentials
	scramAuth := func(ctx context.Context) (scram.Auth, error) {
		password, err := unlessDone(ctx, c.password.read)
		return scram.Auth{User: c.user, Pass: password}, err
	}
	switch k.mechanism {
	case "scram-sha-256":
		return scram.Sha256(scramAuth)
	case "scram-sha-512":
		return scram.Sha512(scramAuth)
	case "oauthbearer":
		return oauth.Oauth(func(ctx context.Context) (oauth.Auth, error) {
			token, err := unlessDone(ctx, c.token.read)
			return oauth.Auth{Token: token}, err
		})
	}
	return plain.Plain(func(ctx context.Context) (plain.Auth, error) {
		password, err := unlessDone(ctx, c.password.read)
		return plain.Auth{User: c.user, Pass: password}, err
	})
}

// follow works in rounds: it asks where each partition ends, and takes records
// up to there. Asking is also how it waits, since a fetch that waits at each
// broker could bring a record batch from all of them at once.
func (k *kafka) follow(ctx context.Context, w *writer) error {
	client, err := k.connect(ctx)
	if err != nil {
		return err
	}
	defer client.Close()
	t := &topic{kafka: k, client: client, writer: w}
	t.codec, _ = client.OptValue(kgo.WithDecompressor).(kgo.Decompressor)
	if t.codec == nil {
		return finalf("the Kafka client has no decompressor")
	}
	if t.layout, err = t.readLayout(ctx); err != nil {
		return err
	}
	if err := t.resume(ctx); err != nil {
		return err
	}
	idle := backoff{least: 2 * time.Millisecond, most: 100 * time.Millisecond}
	for checked := time.Now(); ; {
		if err := t.readEnds(ctx); err != nil {
			return err
		}
		w.board.following(t.lag())
		ready := t.ready()
		// This comes after the ends, so that no record is taken that is later
		// than a partition that we have not seen.
		if len(ready) > 0 && k.strict || time.Since(checked) > layoutPeriod {
			if now, err := t.readLayout(ctx); err != nil {
				return err
			} else if now.id != t.layout.id || !slices.Equal(now.leaders, t.layout.leaders) {
				return errors.New("the topic's partitions or their leaders have changed")
			}
			checked = time.Now()
		}
		if len(ready) == 0 {
			err = idle.wait(ctx)
		} else if err = t.merge(ctx, ready); err == nil {
			idle.reset()
			err = w.flush(ctx)
		}
		if err != nil {
			return err
		}
	}
}
