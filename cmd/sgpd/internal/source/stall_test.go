package source

import (
	"bytes"
	"context"
	"log/slog"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kfake"
	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
)

func TestStallNamesItsMessageAndEndsWithTheContext(t *testing.T) {
	eachKind(t, func(t *testing.T, _ *history, url string, send func([]keyed)) {
		s, refusal := newStore(t), &engine.BudgetError{Budget: mib, Minimum: 2 * mib}
		s.setRefuse(func(b *engine.Batch) error {
			if b.Len() > 0 {
				return refusal
			}
			return nil
		})
		send(texts("dv hub"))
		r := s.follow(url)
		require.Contains(t, r.awaitState(api.Stalled, refusal.Error()).Error, `"dv hub"`)
		require.NoError(t, r.stop())
		require.Equal(t, api.Stopped, r.Status().State)
		require.Regexp(t, `WARN msg="source stalled" .*dv hub.*needs at least 2MiB`, s.log.String())
	})
}

func TestLastingStallIsLoggedEveryMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		b := &board{log: slog.New(slog.NewTextHandler(&log, nil))}
		for range 75 {
			b.enter(api.Stalled, engine.ErrDiskFull)
			time.Sleep(2 * time.Second)
		}
		require.Equal(t, 3, strings.Count(log.String(), "source stalled"))
	})
}

// requireStops runs a source until waiting returns, and then cancels it.
func requireStops(t *testing.T, source *Source, s *store, waiting func()) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- source.Run(ctx, s) }()
	waiting()
	cancel()
	select {
	case err := <-done:
		require.NoError(t, err)
	case <-time.After(patience):
		require.FailNow(t, "the source does not stop")
	}
}

func TestStopEndsTheWaitForCredentials(t *testing.T) {
	t.Parallel()
	for name, url := range map[string]string{
		"nats":  newNATS(t, nil).url() + "?",
		"kafka": newKafkaBroker(t, kfake.EnableSASL(), kfake.Superuser("PLAIN", "me", "secret")).url() + "?sasl=plain&",
	} {
		t.Run(name, func(t *testing.T) {
			s, path := newStore(t), tempFile(t, "secret")
			source, err := Parse(strings.Replace(url, "//", "//me@", 1)+"password_file="+path, Options{Dir: s.dir})
			require.NoError(t, err)
			require.NoError(t, os.Remove(path))
			require.NoError(t, unix.Mkfifo(path, 0o600))
			requireStops(t, source, s, func() {
				silent, err := os.OpenFile(path, os.O_WRONLY, 0) // it returns once the source has opened the other end
				require.NoError(t, err)
				t.Cleanup(func() { silent.Close() })
			})
		})
	}
}

func TestStopEndsTheWaitForASilentBroker(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"nats", "kafka"} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		t.Cleanup(func() { listener.Close() })
		s := newStore(t)
		source, err := Parse(scheme+"://"+listener.Addr().String()+"/graph", Options{Dir: s.dir})
		require.NoError(t, err)
		requireStops(t, source, s, func() {
			conn, err := listener.Accept()
			require.NoError(t, err)
			t.Cleanup(func() { conn.Close() })
		})
	}
}
