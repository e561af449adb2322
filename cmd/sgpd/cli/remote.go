package cli

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime/debug"
	"strings"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/client"
	"github.com/sgpd/sgpd/engine"
)

const (
	leastRemoteBatch = 2 << 20
	// baseHeap is what engine.Spare has set aside for the Go runtime.
	baseHeap = 8 << 20
)

// A remoteStore is a store that a daemon has open.
type remoteStore struct {
	*client.Client
	*client.Writer
}

// useRemote does through a daemon what opening a store with these options would.
func useRemote(ctx context.Context, c *client.Client, o engine.Options, use func(store) error) error {
	// A batch that is only parsed and sent takes under half its Bytes, and garbage as much again.
	o.Reserved += leastRemoteBatch
	spare, err := engine.Spare(o)
	if err != nil {
		return err
	}
	// No engine is open to limit the heap, and long replies make garbage quickly.
	debug.SetMemoryLimit(baseHeap + o.Reserved + spare)
	writer, err := c.NewWriter(ctx, leastRemoteBatch+spare/2)
	if err != nil {
		return err
	}
	if err := c.Analyze(ctx, o.Analyses); err != nil {
		return err
	}
	return unlessPipeClosed(use(remoteStore{c, writer}))
}

// reach calls remote with the daemon that --server names. Without one it calls
// local, and turns to the daemon that has the store if local finds it locked.
func (a *app) reach(ctx context.Context, local func() error, remote func(*client.Client) error) error {
	var locked error
	if a.serverURL == nil {
		locked = local()
		if !errors.Is(locked, engine.ErrLocked) {
			return locked
		}
	}
	o, err := a.clientOptions()
	if err != nil {
		return err
	}
	var c *client.Client
	if locked == nil {
		c = client.New(a.serverURL, o)
	} else if c, err = client.Locate(ctx, a.data, o); errors.Is(err, fs.ErrNotExist) {
		return locked
	} else if err != nil {
		return fmt.Errorf("%w, and %w", locked, err)
	}
	defer c.Close()
	a.remote = true
	a.stop.enter("waiting for the daemon, which may yet commit a batch that was sent")
	return remote(c)
}

// storeName names the store in messages.
func (a *app) storeName() string {
	if a.serverURL != nil {
		return a.serverURL.String()
	}
	return a.data
}

// refuseServer is the error of a command that needs the store's folder to itself, if a daemon was named.
func (a *app) refuseServer(instead string) error {
	if a.serverURL == nil {
		return nil
	}
	return usageError{fmt.Errorf("this cannot be done through the daemon at %s: %s", a.serverURL, instead)}
}

func (a *app) clientOptions() (o client.Options, err error) {
	o.Waiting = func(reason string) { fmt.Fprintln(a.stderr, "sgpd: waiting:", reason) }
	if o.Token, err = readToken(a.tokenFile, "SGPD_TOKEN"); err != nil || a.caFile == "" {
		return o, err
	}
	authorities, err := readSmall(a.caFile)
	if err != nil {
		return o, fmt.Errorf("read the authority: %w", err)
	}
	o.Roots = x509.NewCertPool()
	if !o.Roots.AppendCertsFromPEM(authorities) {
		return o, fmt.Errorf("%s holds no certificate in PEM form", a.caFile)
	}
	return o, nil
}

// readToken returns the token in a file, if one is named, or else in a variable. It may be empty.
func readToken(file, variable string) (string, error) {
	token, place := strings.TrimSpace(os.Getenv(variable)), variable
	if file != "" {
		content, err := readSmall(file)
		if err != nil {
			return "", fmt.Errorf("read the token: %w", err)
		}
		token, place = strings.TrimSpace(string(content)), file
		if token == "" {
			return "", fmt.Errorf("the token file %s is empty", file)
		}
	}
	if strings.ContainsFunc(token, func(r rune) bool { return r < ' ' || r > '~' }) {
		return "", fmt.Errorf("the token in %s is not one line of printable ASCII", place)
	}
	return token, nil
}

func readSmall(path string) ([]byte, error) {
	const mostBytes = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, mostBytes+1))
	if len(content) > mostBytes {
		return nil, fmt.Errorf("%s is larger than 1MiB", path)
	}
	return content, err
}
