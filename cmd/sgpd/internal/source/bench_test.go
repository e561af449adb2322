package source

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// BenchmarkBacklog times a real daemon with no analysis, from its start until
// it has committed a backlog of random edges. A backlog of one shows
// what the client costs at rest. Run it with -benchtime 1x.
func BenchmarkBacklog(b *testing.B) {
	sgpd := buildProgram(b)
	kinds := []struct {
		name string
		fill func(*testing.B, []keyed) (url string)
	}{
		{"file", func(b *testing.B, messages []keyed) string {
			f := growingFile{b, tempFile(b, "")}
			f.send(messages)
			return f.path
		}},
		{"nats", func(b *testing.B, messages []keyed) string {
			broker := newNATS(b, nil)
			broker.create()
			broker.send(messages)
			return broker.url()
		}},
		{"kafka", func(b *testing.B, messages []keyed) string {
			broker := newKafkaBroker(b).create(4, kgo.ProducerBatchMaxBytes(1_000_000), kgo.ProducerBatchCompression(kgo.Lz4Compression()))
			broker.send(messages)
			return broker.url()
		}},
	}
	for _, kind := range kinds {
		for _, size := range [][2]int{{1, 1}, {300_000, 1}, {3_000, 100}} {
			count, lines := size[0], size[1]
			if kind.name == "file" && lines > 1 {
				continue
			}
			b.Run(fmt.Sprintf("%s/%dx%d", kind.name, count, lines), func(b *testing.B) {
				url := kind.fill(b, randomEdges(count, lines))
				for b.Loop() {
					d, began := sgpd.daemon(b, 160, 2), time.Now()
					d.start("--source", url)
					d.awaitMessages(count)
					b.ReportMetric(float64(count)/time.Since(began).Seconds(), "messages/s")
					b.ReportMetric(d.stop(), "peak-MiB")
				}
			})
		}
	}
}

func randomEdges(count, lines int) (messages []keyed) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range count {
		var text strings.Builder
		for range lines {
			fmt.Fprintf(&text, "a %d %d\n", random.IntN(1<<16), random.IntN(1<<16))
		}
		messages = append(messages, keyed{fmt.Sprint(i % 64), strings.TrimSpace(text.String())})
	}
	return messages
}
