package source

import (
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kgo"
)

// budgetHolds gives daemons the costliest messages, in a backlog larger than their budget's spare room.
func budgetHolds(t *testing.T, sgpd program) {
	var messages []keyed
	for _, key := range strings.Split("abcdefgh", "") {
		for _, text := range []string{
			strings.Repeat("1 2\n", 90_000), strings.Repeat("a x y\n", 30_000), strings.Repeat("a x y\n", mib/6), // the last has too many
			"a 1 2\n#" + strings.Repeat("-", mib-7), strings.Repeat("-", 3*mib),
		} {
			messages = append(messages, keyed{key, text})
		}
	}
	check := func(t *testing.T, budget int, url string) {
		d := sgpd.daemon(t, budget, 1)
		d.start("--source", url)
		require.EqualValues(t, len(messages)*2/5, d.awaitMessages(len(messages)).Bad)
		t.Logf("%.1f of %d MiB", d.stop(), budget)
	}
	t.Run("nats", func(t *testing.T) {
		b := newNATS(t, &server.Options{MaxPayload: 8 * mib})
		b.create()
		b.send(messages)
		check(t, 130, b.url())
	})
	t.Run("kafka", func(t *testing.T) {
		b := newKafkaBroker(t).create(8)
		for i, codec := range []kgo.CompressionCodec{kgo.NoCompression(), kgo.GzipCompression(), kgo.Lz4Compression(), kgo.ZstdCompression()} {
			b.connect(kgo.ProducerBatchMaxBytes(defaultMaxBatch), kgo.ProducerBatchCompression(codec))
			b.send(messages[i*len(messages)/4 : (i+1)*len(messages)/4])
		}
		check(t, 150, b.url())
	})
}
