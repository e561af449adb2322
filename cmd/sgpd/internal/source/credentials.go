package source

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
)

// A secret is given in the URL, in a file or in a variable of the environment.
type secret struct {
	what                    string
	literal, file, variable string
}

func (s secret) given() bool { return s.literal != "" || s.file != "" || s.variable != "" }

// read is called for each connection, so that a secret can be replaced while
// the daemon runs. Its errors leave out the name of the file or variable, in
// case the secret itself was put there.
func (s secret) read() (string, error) {
	value := s.literal
	switch {
	case s.file != "":
		text, err := os.ReadFile(s.file)
		if err != nil {
			return "", fmt.Errorf("read the file that %s_file names: %w", s.what, errors.Unwrap(err))
		}
		value = strings.TrimRight(string(text), "\r\n")
	case s.variable != "":
		value = os.Getenv(s.variable)
	}
	if value == "" && s.given() {
		return "", fmt.Errorf("the file or variable with the %s is empty or not set", s.what)
	}
	return value, nil
}

// unlessDone returns what read does, but stops waiting for it once ctx is done.
// A file of credentials may be a FIFO, and reading one waits for its writer.
func unlessDone[T any](ctx context.Context, read func() (T, error)) (T, error) {
	var value, none T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

// credentials say how to prove who we are to a broker, and how to trust it.
type credentials struct {
	user            string
	password, token secret
	tls             bool
	ca, cert, key   string // PEM files
}

func parseCredentials(a *address) (c credentials, err error) {
	c = credentials{
		user:     a.user,
		password: secret{"password", a.password, a.option("password_file"), a.option("password_env")},
		token:    secret{"token", "", a.option("token_file"), a.option("token_env")},
		ca:       a.option("ca"), cert: a.option("cert"), key: a.option("key"),
	}
	if a.scheme == "nats" && !c.password.given() { // by custom a user alone is a token
		c.user, c.token.literal = "", c.user
	}
	files, wanted := c.ca != "" || c.cert != "", a.choice("tls", "true", "false")
	c.tls = files || wanted == "true"
	for _, s := range []secret{c.password, c.token} {
		if s.literal != "" && s.file+s.variable != "" || s.file != "" && s.variable != "" {
			return c, fmt.Errorf("the %s is given in two ways", s.what)
		} else if _, err := s.read(); err != nil {
			return c, err
		}
	}
	switch {
	case (c.user != "") != c.password.given():
		return c, errors.New("a user needs a password, and a password a user: write USER@HOST with password_file or password_env")
	case c.password.given() && c.token.given():
		return c, errors.New("give a password or a token, not both")
	case (c.cert != "") != (c.key != ""):
		return c, errors.New("the options cert and key go together")
	case files && wanted == "false":
		return c, errors.New("the options ca and cert need TLS")
	}
	_, err = c.tlsConfig()
	return c, err
}

// tlsConfig returns nil for a connection in the clear.
func (c credentials) tlsConfig() (*tls.Config, error) {
	if !c.tls {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.ca != "" {
		pem, err := os.ReadFile(c.ca)
		if err != nil {
			return nil, fmt.Errorf("ca: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("ca: %s has no PEM certificate", c.ca)
		}
	}
	if c.cert != "" {
		pair, err := tls.LoadX509KeyPair(c.cert, c.key)
		if err != nil {
			return nil, fmt.Errorf("cert and key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
