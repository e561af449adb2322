package source

import (
	"encoding/json"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

// A real cluster takes over ten seconds to count a stream as leaderless. So a
// single server stands behind a relay, which rewrites the stream's description
// to what jsStreamInfoRequest gives on a member that is behind.
func TestNATSStaleReplicaIsWaitedOut(t *testing.T) {
	t.Parallel()
	for name, cluster := range map[string]*server.ClusterInfo{
		"no leader":             {Name: "five", Replicas: []*server.PeerInfo{{Name: "n1"}, {Name: "n2"}, {Name: "n3"}}},
		"a leader just elected": {Name: "five", Leader: "n1", Replicas: []*server.PeerInfo{{Name: "n1"}, {Name: "n2"}}},
	} {
		t.Run(name, func(t *testing.T) {
			b, s := newNATS(t, nil), newStore(t)
			b.create()
			s.takeAndStop(b, "a 1 1", "a 2 2", "a 3 3")

			var stale atomic.Bool
			stale.Store(true)
			conn := b.conn
			_, err := conn.Subscribe("$JS.relay.API.>", func(request *nats.Msg) {
				subject := strings.Replace(request.Subject, "relay.", "", 1)
				if !stale.Load() || !strings.Contains(subject, "STREAM.INFO") {
					_ = conn.PublishRequest(subject, request.Reply, request.Data) // it fails only once the test is over
					return
				}
				reply, err := conn.Request(subject, request.Data, patience)
				if err != nil {
					return
				}
				var info server.JSApiStreamInfoResponse
				assert.NoError(t, json.Unmarshal(reply.Data, &info))
				info.Cluster, info.State.LastSeq, info.State.Msgs = cluster, 1, 1
				text, err := json.Marshal(info)
				assert.NoError(t, err)
				_ = request.Respond(text)
			})
			require.NoError(t, err)
			require.NoError(t, conn.Flush())

			r := s.follow(b.url() + "?domain=relay")
			r.awaitState(api.Connecting, "the stream GRAPH has no leader")
			stale.Store(false)
			b.send(texts("a 4 4"))
			r.awaitMessages(4)
			s.requireGraph("1 1, 2 2, 3 3, 4 4")
		})
	}
}
