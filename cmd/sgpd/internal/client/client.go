// Package client does to a running daemon what the command line otherwise does
// to an engine, and returns the engine's own types and errors.
package client

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// connectTime bounds the making of a connection. A reply has no limit, since
// the daemon may have hours of work to do first.
const connectTime = 10 * time.Second

// Options configure a client.
type Options struct {
	// Token, if not empty, is sent as a bearer token.
	Token string
	// Roots, if not nil, are trusted in place of the system's authorities.
	Roots *x509.CertPool
	// Waiting, if not nil, is told why a request must wait, once for each reason.
	Waiting func(reason string)
}

// A Client reaches one daemon. It is not safe for concurrent use.
type Client struct {
	base      string // without a final slash
	options   Options
	transport *http.Transport
	instance  string // if not empty, no other may answer
	told      map[string]bool
}

// ParseURL checks a daemon's address. HOST:PORT stands for http://HOST:PORT.
func ParseURL(text string) (*url.URL, error) {
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	// The messages leave the text out, since it may hold a password.
	switch u, err := url.Parse(text); {
	case err != nil, u.Scheme != "http" && u.Scheme != "https", u.Hostname() == "", u.RawQuery != "", u.ForceQuery, u.Fragment != "":
		return nil, errors.New("want a URL such as http://127.0.0.1:7370")
	case u.User != nil:
		return nil, errors.New("want a URL with no user or password; a token goes in SGPD_TOKEN or --token-file")
	default:
		return u, nil
	}
}

// New returns a client of the daemon at an address from ParseURL. It does not connect.
func New(address *url.URL, o Options) *Client {
	return &Client{
		base: strings.TrimRight(address.String(), "/"), options: o, told: map[string]bool{},
		transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         dial,
			TLSClientConfig:     &tls.Config{RootCAs: o.Roots},
			TLSHandshakeTimeout: connectTime,
			IdleConnTimeout:     connectTime,
		},
	}
}

func dial(ctx context.Context, network, address string) (net.Conn, error) {
	return (&net.Dialer{Timeout: connectTime}).DialContext(ctx, network, address)
}

// Close ends the client's connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }
