package source

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const natsTimeout = 10 * time.Second // for a connection or a request

var (
	streamName  = regexp.MustCompile(`^[^\s.*>/\\]+$`)
	subjectName = regexp.MustCompile(`^([^\s.>]+\.)*([^\s.>]+|>)$`)
)

// jetStream follows a NATS JetStream stream. Each connection has a consumer of
// its own that needs no acknowledgements, so the server keeps nothing for us.
type jetStream struct {
	brokerFeed
	stream      string
	subjects    []string // sorted
	domain      string
	credentials credentials
	credsFile   string
	nkeyFile    string
}

func newJetStream(a *address) (*jetStream, error) {
	j := &jetStream{
		stream: a.path, subjects: slices.Compact(slices.Sorted(slices.Values(a.all("subject")))), domain: a.option("domain"),
		credsFile: a.option("creds"), nkeyFile: a.option("nkey"),
	}
	var feedErr, err error
	j.brokerFeed, feedErr = newBrokerFeed(a)
	j.credentials, err = parseCredentials(a)
	switch {
	case feedErr != nil || err != nil:
		return nil, errors.Join(feedErr, err)
	case !streamName.MatchString(j.stream):
		return nil, errors.New("the path is a stream's name, which has no dot, wildcard, slash or blank; a subject goes in the option subject")
	case slices.ContainsFunc(j.subjects, func(s string) bool { return !subjectName.MatchString(s) }):
		return nil, errors.New("the option subject takes a subject such as graph.eu.* or graph.>")
	case len(j.start.offsets) > 1 || slices.Contains(j.start.offsets, 0):
		return nil, errors.New("the option start takes earliest, latest, or one sequence number from 1")
	case j.credsFile != "" && j.nkeyFile != "":
		return nil, errors.New("give creds or nkey, not both")
	}
	_, err = j.connectOptions()
	return j, err
}

// reserved has a pull as the client queues it, and its buffers.
func (*jetStream) reserved() int64 { return writerBytes + 2*pullBytes + pullMessages*512 + mib }

func (*jetStream) place(m *message) string { return fmt.Sprintf("sequence %d", m.offset) }

func (*jetStream) describe(p position) string {
	if len(p.Lanes) == 0 {
		return ""
	}
	return fmt.Sprint(max(p.Lanes[0].Next, p.Foreign))
}

func (j *jetStream) connectOptions() ([]nats.Option, error) {
	config, tlsErr := j.credentials.tlsConfig()
	password, passwordErr := j.credentials.password.read()
	token, tokenErr := j.credentials.token.read()
	if err := errors.Join(tlsErr, passwordErr, tokenErr); err != nil {
		return nil, err
	}
	options := []nats.Option{
		nats.Name("sgpd"), nats.Timeout(natsTimeout), nats.UserInfo(j.credentials.user, password), nats.Token(token),
		nats.SkipHostLookup(), // which nothing could interrupt; the dialer does it
		nats.NoReconnect(),    // a new connection must check the stream again
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}), // the default prints; follow reports LastError
	}
	if config != nil {
		options = append(options, nats.Secure(config))
	}
	if j.credsFile != "" {
		if _, err := os.Stat(j.credsFile); err != nil {
			return nil, fmt.Errorf("read the file that creds names: %w", errors.Unwrap(err))
		}
		options = append(options, nats.UserCredentials(j.credsFile))
	}
	if j.nkeyFile != "" {
		option, err := nats.NkeyOptionFromSeed(j.nkeyFile)
		if err != nil {
			return nil, errors.New("the option nkey must name a file with a user's seed")
		}
		options = append(options, option)
	}
	return options, nil
}

// A dialer makes connections that end with its context, even in a handshake.
type dialer struct{ ctx context.Context }

func (d dialer) Dial(network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: natsTimeout}).DialContext(d.ctx, network, address)
	if err == nil {
		context.AfterFunc(d.ctx, func() { conn.Close() })
	}
	return conn, err
}

// connect gives up when ctx is done. The connection outlives ctx, until hangUp,
// so that a daemon that stops can still delete its consumer.
func (j *jetStream) connect(ctx context.Context) (conn *nats.Conn, hangUp func(), err error) {
	options, err := unlessDone(ctx, j.connectOptions)
	if err != nil {
		return nil, nil, err
	}
	line, cut := context.WithCancel(context.Background())
	defer context.AfterFunc(ctx, cut)()
	conn, err = nats.Connect("nats://"+strings.Join(j.hosts, ",nats://"), append(options, nats.SetCustomDialer(dialer{line}))...)
	if err != nil {
		cut()
		return nil, nil, err
	}
	return conn, func() { cut(); conn.Close() }, nil
}

func (j *jetStream) follow(ctx context.Context, w *writer) error {
	conn, hangUp, err := j.connect(ctx)
	if err != nil {
		return err
	}
	defer hangUp()
	s := &stream{jetStream: j, conn: conn, writer: w, prefix: jetstream.DefaultAPIPrefix}
	if j.domain != "" {
		s.prefix = "$JS." + j.domain + ".API."
	}
	err = s.follow(ctx)
	if cause := conn.LastError(); cause != nil && !errors.Is(err, cause) {
		return fmt.Errorf("%w (%w)", err, cause) // a request without permission only times out
	}
	return err
}
