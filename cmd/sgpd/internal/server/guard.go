package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

// Access says who may use a daemon.
type Access struct {
	// Token allows everything, and ReadToken what changes nothing. With neither, anyone may do anything.
	Token, ReadToken string
	// NoAuth allows that on an address other than loopback.
	NoAuth bool
	// Hosts are further names that requests may be addressed to.
	Hosts []string
	// Certificate, if not nil, turns TLS on.
	Certificate *tls.Certificate
}

// A right is what a route asks of a request. Each includes those before it.
type right int

const (
	public right = iota // no token, and no engine
	reader
	writer
)

// A guard keeps out strangers and web pages.
type guard struct {
	Access
	loopback bool
	// names are those that a Host may have, beside IP addresses, which cannot be rebound. Nil allows any.
	names []string
}

func newGuard(a Access, address string, loopback bool) (*guard, error) {
	switch {
	case a.ReadToken != "" && a.Token == "":
		return nil, errors.New("a read-only token needs a full one beside it: give --token-file or set SGPD_TOKEN")
	case a.Token != "" && a.Token == a.ReadToken:
		return nil, errors.New("the read-only token is the same as the full one")
	case a.Token != "" && a.NoAuth:
		return nil, errors.New("--no-auth was given, but so was a token")
	case !loopback && a.Token == "" && !a.NoAuth:
		return nil, fmt.Errorf("other machines can reach %s: give --token-file or set SGPD_TOKEN, or give --no-auth to let anyone there read and write", address)
	}
	g := &guard{Access: a, loopback: loopback}
	g.Hosts = nil
	for _, host := range a.Hosts {
		name := hostName(host)
		if name == "" || strings.ContainsAny(host, "/*@, ") {
			return nil, fmt.Errorf("--allow-host %q is not a name such as graph.example.com", host)
		}
		g.Hosts = append(g.Hosts, name)
	}
	// A page that has rebound its name has no token, and a daemon in a network is known by many names.
	if loopback || a.Token == "" || len(a.Hosts) > 0 {
		g.names = append([]string{"localhost", hostName(address)}, g.Hosts...)
		if own, err := os.Hostname(); err == nil && !loopback {
			g.names = append(g.names, hostName(own))
		}
	}
	return g, nil
}

func hostName(hostPort string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: hostPort}).Hostname()), ".")
}

// checkSite refuses what a browser sends on behalf of another site's page.
func (g *guard) checkSite(r *http.Request) error {
	if name := hostName(r.Host); g.names != nil && name != "" && !slices.Contains(g.names, name) {
		if _, err := netip.ParseAddr(name); err != nil {
			return problem(http.StatusForbidden, api.Forbidden, "this daemon is not known as %.100q: start it with --allow-host to allow that name", name)
		}
	}
	if origin := r.Header.Get("Origin"); origin != "" {
		// A proxy may have rewritten Host, but then the page is at one of the allowed names.
		u, err := url.Parse(origin)
		if err != nil || u.Host == "" || !strings.EqualFold(u.Host, r.Host) && !slices.Contains(g.Hosts, hostName(u.Host)) {
			return problem(http.StatusForbidden, api.Forbidden, "a page at %.100q may not use this daemon", origin)
		}
	}
	// A link from elsewhere may lead to the dashboard, and to nothing else.
	if site := r.Header.Get("Sec-Fetch-Site"); (site == "cross-site" || site == "same-site") && r.URL.Path != "/" {
		return problem(http.StatusForbidden, api.Forbidden, "a page of another site may not use this daemon")
	}
	return nil
}

func (g *guard) authorize(r *http.Request, need right) error {
	if need == public || g.Token == "" {
		return nil
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	switch token = strings.TrimSpace(token); {
	case !strings.EqualFold(scheme, "Bearer") || token == "":
		return problem(http.StatusUnauthorized, api.Unauthorized, "this daemon needs a token, as in Authorization: Bearer TOKEN")
	case sameSecret(token, g.Token):
		return nil
	case !sameSecret(token, g.ReadToken):
		return problem(http.StatusUnauthorized, api.Unauthorized, "the token is wrong")
	case need > reader:
		return problem(http.StatusForbidden, api.Forbidden, "the token is read-only")
	}
	return nil
}

// sameSecret takes a time that tells nothing of the secret, not even its length.
func sameSecret(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1
}
