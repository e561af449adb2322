package client

import (
	"bufio"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

var errStranger = errors.New("another process has its address")

// Locate returns a client of the daemon that has the store in dir. The error is
// fs.ErrNotExist if no daemon has said that it does.
//
// A killed daemon leaves its address behind, and anything may listen there
// later. So every connection must name the daemon's instance before it carries
// a token or a request, and over TLS must show the daemon's own certificate.
func Locate(ctx context.Context, dir string, o Options) (*Client, error) {
	path := filepath.Join(dir, api.LocatorName)
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var locator api.Locator
	if err := json.Unmarshal(content, &locator); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	}
	address, err := ParseURL(locator.URL)
	if err != nil || locator.Instance == "" || (address.Scheme == "https") != (locator.Certificate != "") {
		return nil, fmt.Errorf("%s is damaged: it does not say where a daemon is", path)
	}
	c := New(address, o)
	connect := func(ctx context.Context, network, address string) (net.Conn, error) {
		return dialInstance(ctx, network, address, locator)
	}
	c.instance, c.transport.Proxy, c.transport.DialContext, c.transport.DialTLSContext = locator.Instance, nil, connect, connect

	conn, err := connect(ctx, "tcp", address.Host)
	if err != nil {
		return nil, fmt.Errorf("the daemon that %s names is not at %s: %w", path, locator.URL, err)
	}
	return c, conn.Close()
}

func dialInstance(ctx context.Context, network, address string, locator api.Locator) (net.Conn, error) {
	conn, err := dial(ctx, network, address)
	if err != nil {
		return nil, err
	}
	if locator.Certificate != "" {
		conn = tls.Client(conn, pinned(locator.Certificate))
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if err := greet(conn, locator); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// pinned trusts one certificate, whatever names it is for: the daemon's is seldom for 127.0.0.1.
func pinned(digest string) *tls.Config {
	return &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		if sum := sha256.Sum256(state.PeerCertificates[0].Raw); hex.EncodeToString(sum[:]) != digest {
			return errors.New("its certificate is not the one that the daemon recorded")
		}
		return nil
	}}
}

// greet asks who is at the other end, and leaves the connection ready for a request.
func greet(conn net.Conn, locator api.Locator) error {
	const mostBytes = 16 << 10
	request, err := http.NewRequest(http.MethodGet, locator.URL+"/healthz", nil)
	if err != nil {
		return err
	}
	if err := errors.Join(conn.SetDeadline(time.Now().Add(connectTime)), request.Write(conn)); err != nil {
		return err
	}
	reply, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, mostBytes)), request)
	if err != nil {
		return err
	}
	if reply.Header.Get(api.InstanceHeader) != locator.Instance {
		return errStranger
	}
	_, err = io.Copy(io.Discard, reply.Body)
	return errors.Join(err, reply.Body.Close(), conn.SetDeadline(time.Time{}))
}
